import json
import shutil
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import torch
from transformers import AutoConfig

from gccp.config.build import Builder
from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.experiment.needs import warn_of_small_gpus
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.device import Placement, processor_name
from gccp.lm.local.memory import headroom
from tests.support.judges import composer

UL2 = 39e9  # bytes in bfloat16


@pytest.fixture
def two_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: (8, 6))
    monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_70", "sm_80"])
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda _: (24e9, 24e9))


def test_a_model_is_spread_only_if_it_outgrows_one_gpu(two_gpus):
    assert Placement().precision == "bfloat16"
    assert Placement().load_options("xl", 6e9)["device_map"] == {"": "cuda:0"}
    spread = Placement().load_options("ul2", UL2)
    assert spread["device_map"] == "auto"
    assert [spread["max_memory"][gpu] for gpu in (0, 1)] == [20e9, 20e9]  # 4 GB stay free


def test_a_gpu_keeps_room_for_a_batch_and_a_cpu_needs_less():
    large = 1.57e9
    assert 1e9 < headroom(large) < 2e9
    assert headroom(large, on_gpu=False) < 0.3e9


def test_max_memory_takes_accelerates_form_and_needs_no_device_map(two_gpus):
    config = composer().compose(["model.max_memory={0:10GiB,1:80GB,cpu:1GB}"])
    builder = Builder(config, {})
    builder.ranker()
    (backend,) = builder.used.values()
    options = backend.placement.load_options("xl", 6e9)
    assert options["device_map"] == "auto"
    assert options["max_memory"] == {0: 10 * 2**30, 1: 24e9 - 1.5e9, "cpu": 1e9}
    assert Placement(max_memory={"cuda:1": 5}).load_options("xl", 6e9)["max_memory"] == {1: 5}
    with pytest.raises(GccpError, match="no GPU 2"):
        Placement(max_memory={2: "1GB"}).load_options("xl", 6e9)
    with pytest.raises(GccpError, match="Cannot read 0:lots"):
        Placement(max_memory={0: "lots"})


@pytest.mark.parametrize(
    ("kind", "trained", "capability", "expected"),
    [
        ("llama", "bfloat16", 8, "bfloat16"),
        ("llama", "float16", 8, "float16"),
        ("llama", "bfloat16", 7, "float16"),
        ("gemma2", "bfloat16", 7, "float32"),
    ],
)
def test_a_causal_models_precision(two_gpus, monkeypatch, kind, trained, capability, expected):
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda _: (capability, 0))
    AutoConfig.for_model(kind, dtype=trained).save_pretrained("model")
    assert Causal("model").placement.precision == expected


def test_mps_takes_bfloat16(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    monkeypatch.setattr(torch.backends.mps, "is_macos_or_newer", lambda *_: True)
    assert Placement("mps").precision == "bfloat16"


@pytest.mark.parametrize(
    "quantisation",
    [
        {"quant_method": "bitsandbytes", "load_in_4bit": True},
        {"quant_method": "awq", "bits": 4},
        {
            "quant_method": "compressed-tensors",
            "config_groups": {"a": {"weights": {"num_bits": 4}}},
        },
    ],
)
def test_a_quantised_70b_model_is_sized_from_its_config(quantisation):
    shape = {"hidden_size": 8192, "intermediate_size": 28672, "vocab_size": 128256}
    shape |= {"num_hidden_layers": 80, "num_attention_heads": 64, "num_key_value_heads": 8}
    AutoConfig.for_model("llama", **shape, quantization_config=quantisation).save_pretrained("m")
    # 68.5 billion weights at half a byte and their scales, and 2.1 billion at two bytes.
    assert Causal("m").weight_bytes(2) == pytest.approx(40.5e9, rel=0.01)


@pytest.mark.skipif(find_spec("bitsandbytes") is not None, reason="it is installed")
def test_a_missing_quantisation_library_gets_its_install_line(tiny_llama):
    config = Path(shutil.copytree(tiny_llama, "model")) / "config.json"
    quantised = {"quantization_config": {"quant_method": "bitsandbytes", "load_in_4bit": True}}
    config.write_text(json.dumps(json.loads(config.read_text()) | quantised))
    with pytest.raises(GccpError, match=r"Run: pip install .*bitsandbytes"):
        _ = Causal("model").engine


@pytest.mark.parametrize(("constraint", "is_told"), [(None, True), ("a100", False)])
def test_a_slurm_job_that_may_get_too_small_a_gpu_is_told_what_to_add(constraint, is_told, caplog):
    AutoConfig.for_model("llama", num_hidden_layers=96).save_pretrained("model")
    job = Job(composer(), ["model=causal", "model.name=model"], {})
    warn_of_small_gpus({"gpus_per_node": 1, "constraint": constraint}, [job])
    assert ("needs about 43 GB" in caplog.text) == is_told
    assert ("hydra.launcher.gpus_per_node=2" in caplog.text) == is_told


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
