"""A machine's GPUs, as PyTorch and NVIDIA's management library would report them."""

import sys
from types import SimpleNamespace

import torch

GB = 1e9


def pretend_gpus(monkeypatch, free, busy=(), driver="580.65", is_usable=True):
    """`free` has each GPU's gigabytes. Making a CUDA context on any of them fails the test.

    Returns the management library, whose functions a test may replace.
    """

    def processes(index):
        return [SimpleNamespace(pid=-1, usedGpuMemory=5 * GB)] if index in busy else []

    def context(_):
        raise AssertionError("made a CUDA context")

    library = SimpleNamespace(
        nvmlInit=lambda: None,
        nvmlShutdown=lambda: None,
        nvmlSystemGetDriverVersion=lambda: driver,
        nvmlDeviceGetCount=lambda: len(free),
        nvmlDeviceGetHandleByUUID=lambda name: int(name.removeprefix("GPU-")),
        nvmlDeviceGetMemoryInfo=lambda index: SimpleNamespace(free=(free[index] + 0.5) * GB),
        nvmlDeviceGetComputeRunningProcesses=processes,
        nvmlDeviceGetGraphicsRunningProcesses=lambda _: [],
        nvmlDeviceGetHandleByIndex=lambda index: index,
    )
    monkeypatch.setitem(sys.modules, "pynvml", library)
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: is_usable)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: len(free))
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: (8, 0))
    monkeypatch.setattr(torch.cuda, "get_device_properties", lambda n: SimpleNamespace(uuid=n))
    monkeypatch.setattr(torch.cuda, "mem_get_info", context)
    return library
