from types import SimpleNamespace

import psutil
import pytest
import torch

from gccp.errors import GccpError
from gccp.lm.device import Placement, processor_name

UL2 = 20_000_000_000


@pytest.fixture
def two_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: (8, 6))
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (24e9, 24e9))


def test_a_model_is_spread_only_if_it_outgrows_one_gpu(two_gpus):
    assert Placement().precision == "bfloat16"
    assert Placement().load_options("xl", 3_000_000_000)["device_map"] == {"": "cuda:0"}
    assert Placement().load_options("ul2", UL2)["device_map"] == "auto"


def test_each_launched_process_keeps_to_its_own_gpu(two_gpus, monkeypatch):
    monkeypatch.setenv("LOCAL_RANK", "1")
    monkeypatch.setenv("WORLD_SIZE", "2")
    assert Placement().device == "cuda:1"
    with pytest.raises(GccpError, match=r"needs about 46\.0 GB.*24\.0 GB free"):
        Placement().load_options("ul2", UL2)


def test_auto_is_float32_without_native_bfloat16(two_gpus, monkeypatch):
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: (7, 0))
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    assert Placement().precision == Placement("cpu").precision == "float32"


def test_a_model_too_large_for_memory_gets_a_plain_message(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=8e9))
    with pytest.raises(GccpError, match="Use a smaller model"):
        Placement("cpu").load_options("ul2", UL2)


def test_an_absent_device_is_refused():
    with pytest.raises(GccpError, match="no device cuda:99"):
        _ = Placement("cuda:99").device


def test_two_generations_of_one_name_are_different_hardware():
    cpuinfo = "processor\t: 0\ncpu family\t: 25\nmodel\t\t: {}\nmodel name\t: AMD EPYC\n"
    assert processor_name(cpuinfo.format(1)) == "AMD EPYC (family 25, model 1)"
    assert processor_name(cpuinfo.format(17)) == "AMD EPYC (family 25, model 17)"
    assert processor_name("model name\t: ARMv8\nCPU part\t: 0xd0c\n") == "ARMv8"
