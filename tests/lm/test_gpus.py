"""Which GPUs are free, and why one cannot be used, with a mock of NVIDIA's library."""

import sys
import time
from types import SimpleNamespace

import pytest
import torch

from gccp.errors import GccpError
from gccp.lm.local import gpus
from gccp.lm.local.device import Placement
from tests.support.machines import GB, pretend_gpus


def process(pid, size):
    return SimpleNamespace(pid=pid, usedGpuMemory=size)


@pytest.mark.parametrize(
    ("sizes", "is_graphics", "reserved", "is_busy"),
    [
        ([0.05 * GB, 0.5 * GB, 0.5 * GB], False, 0, False),
        ([None], False, 0, False),  # on Windows
        ([3 * GB], True, 0, False),
        ([3 * GB], False, 0, True),
        ([3.4 * GB], False, 3 * GB, False),  # this process, under a container's other id
        ([3.4 * GB, 2 * GB], False, 3 * GB, True),
    ],
)
def test_which_processes_make_a_gpu_busy(monkeypatch, sizes, is_graphics, reserved, is_busy):
    nvml = pretend_gpus(monkeypatch, [24])
    running = [process(-number, size) for number, size in enumerate(sizes, 1)]
    nvml.nvmlDeviceGetComputeRunningProcesses = lambda _: running
    nvml.nvmlDeviceGetGraphicsRunningProcesses = lambda _: running if is_graphics else []
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda _: reserved)
    assert gpus.gpu(0).is_busy == is_busy


def test_waiting_ends_when_our_processes_have_left_or_at_the_deadline(monkeypatch):
    nvml = pretend_gpus(monkeypatch, [24, 24])
    lists = [[process(7, GB), process(8, GB)]] * 3 + [[process(8, GB)]]
    nvml.nvmlDeviceGetComputeRunningProcesses = lambda index: lists.pop(0) if index else []
    gpus.wait_until_released({7})
    assert lists == []
    nvml.nvmlDeviceGetComputeRunningProcesses = lambda _: [process(7, GB)]
    start = time.monotonic()
    gpus.wait_until_released({7}, seconds=0.1)
    assert time.monotonic() - start >= 0.1


def test_an_old_driver_gets_a_command_that_can_be_pasted(monkeypatch):
    pretend_gpus(monkeypatch, [24], driver="550.54", is_usable=False)
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch, "__version__", "2.15.0+cu130")
    with pytest.raises(GccpError) as error:
        gpus.has_cuda()
    assert str(error.value).endswith(
        f'{sys.executable} -m pip install --force-reinstall "torch<=2.15.0" '
        "--index-url https://download.pytorch.org/whl/cu126"
    )


def test_a_v100_needs_a_build_that_has_its_code(monkeypatch):
    pretend_gpus(monkeypatch, [32])
    monkeypatch.setattr(torch.version, "cuda", "13.0")
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: (7, 0))
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_80"])
    with pytest.raises(GccpError, match=r"too old.*/whl/cu126$"):
        _ = Placement().device
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_70", "sm_75"])
    assert Placement().device == "cuda:0"
