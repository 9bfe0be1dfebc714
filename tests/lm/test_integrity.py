"""A checkpoint that transformers would load wrongly is refused."""

import json
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file, save_file

from gccp.errors import GccpError
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.checkpoint import Checkpoint
from tests.support.architectures import tiny_model

PROJECTION = "model.layers.0.self_attn.q_proj"


def checkpoint(tensors=(), **settings):
    folder = tiny_model("llama", "model")
    weights = load_file("model/model.safetensors") | {name: torch.ones(1) for name in tensors}
    save_file(weights, "model/model.safetensors", {"format": "pt"})
    config = Path("model/config.json")
    config.write_text(json.dumps(json.loads(config.read_text()) | settings))
    return folder


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"quantization_config": {"quant_method": "modelopt"}}, "quantised with modelopt"),
        ({}, "config.json omits"),
    ],
)
def test_unknown_quantisation_is_refused_before_a_stored_run_can_be_found(settings, cause):
    folder = checkpoint([f"{PROJECTION}.weight_scale"], **settings)
    for step in ("identity", "cache_identity", "load"):
        with pytest.raises(GccpError, match=cause):
            getattr(Causal(folder), step)()
    assert Checkpoint(folder).revision  # a served model may still lend its tokenizer


@pytest.mark.parametrize(
    "tensor",
    [
        f"{PROJECTION}.bias",
        f"{PROJECTION}.input_scale",
        f"{PROJECTION}.lora_A.weight",
        "model.layers.0.self_attn.q_norm.weight",
        "model.layers.2.mlp.up_proj.weight",
    ],
)
def test_an_unused_weight_within_the_layers_is_refused(tensor):
    with pytest.raises(GccpError, match=f"would not use, such as {tensor}"):
        Causal(checkpoint([tensor])).load()


def test_other_heads_old_buffers_and_draft_layers_do_no_harm():
    tensors = ["v_head.summary.weight", "model.layers.0.self_attn.masked_bias"]
    tensors += ["vision_tower.layers.0.weight", "model.layers.2.eh_proj.weight"]
    model = Causal(checkpoint(tensors, num_nextn_predict_layers=1)).load_weights()
    assert len(model.model.layers) == 2
