"""A path that is broken gives way to a slower one, with one notice and stock's scores."""

import logging

import pytest
import torch
from safetensors.torch import load_file, save_file

from gccp.errors import GccpError
from gccp.lm.local import head
from gccp.lm.local.causal import tuned as tree
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.linear import has_onednn
from gccp.lm.local.stock import Stock
from gccp.lm.local.t5 import layers, tuned
from gccp.lm.local.t5.model import T5
from tests.support import models
from tests.support.requests import ask, flat, mixed_requests


def notices(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


def assert_falls_back(kind, name, precision, caplog, words):
    lm = kind(name, precision=precision)
    scores = flat(ask(lm, mixed_requests()))
    assert type(lm.engine) is Stock
    (notice,) = notices(caplog)
    assert "runs on stock transformers" in notice
    assert words in notice
    assert scores == flat(ask(kind(name, precision=precision, path="stock"), mixed_requests()))


@pytest.fixture
def as_on_a_gpu(monkeypatch):
    make = tuned.TunedT5.__init__

    def dense(self, *arguments):
        make(self, *arguments)
        self.dense = True

    monkeypatch.setattr(tuned.TunedT5, "__init__", dense)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_rounding_passes_on_real_models(as_on_a_gpu, precision):
    assert type(T5(models.SMALL, precision=precision).engine) is tuned.TunedT5
    assert type(Causal(models.CHAT, precision=precision).engine) is tree.TunedCausal


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize("fault", ["drops the bias", "ignores padding", "gives NaN"])
def test_a_broken_t5_path(as_on_a_gpu, tiny_t5, monkeypatch, caplog, precision, fault):
    attend = layers.attend
    if fault == "drops the bias":
        monkeypatch.setattr(layers, "attend", lambda q, k, v, _: attend(q, k, v, None))
    elif fault == "gives NaN":
        monkeypatch.setattr(layers, "attend", lambda *four: attend(*four) * torch.nan)
    else:
        monkeypatch.setattr(tuned.TunedT5, "_padding_mask", lambda *_: None)
    assert type(T5(tiny_t5, precision=precision).engine) is Stock
    assert "where stock transformers gave" in caplog.text


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_logits_that_are_five_percent_too_large(tiny_t5, monkeypatch, caplog, precision):
    make = tuned.TunedT5.__init__

    def scaled(self, *arguments):
        make(self, *arguments)
        self._output_scale *= 1.05

    monkeypatch.setattr(tuned.TunedT5, "__init__", scaled)
    assert_falls_back(T5, tiny_t5, precision, caplog, "the tuned path failed")


@pytest.mark.parametrize("shortest", [0, 200], ids=["always", "only in a prompt of real length"])
def test_a_tree_whose_tokens_see_too_little(tiny_llama, monkeypatch, caplog, shortest):
    lay_out = tree.lay_out

    def blinded(*arguments):
        rows, paths = lay_out(*arguments)
        for row in rows:
            row.ends = [min(end, start + shortest + 1) for start, end in enumerate(row.ends)]
        return rows, paths

    monkeypatch.setattr(tree, "lay_out", blinded)
    assert_falls_back(Causal, tiny_llama, "float32", caplog, "where stock transformers gave")


@pytest.mark.skipif(not has_onednn(torch.ones(1)), reason="only x86 calls these")
@pytest.mark.parametrize("function", ["_linear_pointwise", "_reorder_linear_weight"])
@pytest.mark.parametrize("kind", [T5, Causal])
def test_a_torch_without_a_private_function(
    kind, function, tiny_t5, tiny_llama, monkeypatch, caplog
):
    monkeypatch.setattr(torch.ops.mkldnn, function, None)
    monkeypatch.setattr(torch.backends.cpu, "get_cpu_capability", lambda: "AVX512")  # uses both
    monkeypatch.delattr(torch.cpu, "_is_avx512_bf16_supported")
    assert_falls_back(kind, tiny_t5 if kind is T5 else tiny_llama, "auto", caplog, "TypeError")


def test_a_model_that_misreads_padding_gets_one_prompt_at_a_time(tiny_llama, monkeypatch, caplog):
    expected = flat(ask(Causal(tiny_llama, precision="float32"), mixed_requests()))
    score = head.score_with_stock_model

    def backwards(*arguments, **inputs):
        return [scores[::-1] for scores in score(*arguments, **inputs)]

    monkeypatch.setattr(tree, "score_with_stock_model", backwards)
    monkeypatch.setattr("gccp.lm.local.stock.score_with_stock_model", backwards)
    scores = flat(ask(Causal(tiny_llama, precision="float32"), mixed_requests()))
    assert scores == pytest.approx(expected, abs=1e-4)
    (notice,) = notices(caplog)
    assert "one prompt at a time" in notice


def test_float16_on_a_cpu_gives_scores(tiny_llama, caplog):
    exact, half = (
        flat(ask(Causal(tiny_llama, precision=precision, device="cpu"), mixed_requests()))
        for precision in ("float32", "float16")
    )
    assert half == pytest.approx(exact, abs=0.05)
    assert notices(caplog) == []


@pytest.mark.parametrize(
    ("precision", "value", "cause"),
    [
        ("float32", torch.nan, "its weights are damaged"),
        ("float16", 6e4, "NaN in stock transformers in float16. Set model.precision=float32"),
    ],
)
def test_a_nan_of_the_model_itself_is_not_blamed_on_a_path(precision, value, cause, caplog):
    folder = models.tiny_llama("model")
    weights = load_file("model/model.safetensors")
    weights["model.norm.weight"][:] = value
    save_file(weights, "model/model.safetensors", {"format": "pt"})
    with pytest.raises(GccpError, match=cause):
        Causal(folder, precision=precision).load()
    assert notices(caplog) == []
