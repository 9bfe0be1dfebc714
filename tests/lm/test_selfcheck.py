"""The check that runs off the CPU, made to run on it."""

import pytest
import torch

from gccp.errors import GccpError
from gccp.lm.causal import Causal, engine
from gccp.lm.local import LocalModel
from gccp.lm.t5 import T5, layers, tuned
from tests.support.models import CHAT, SMALL


@pytest.fixture(autouse=True)
def as_on_a_gpu(monkeypatch):
    monkeypatch.setattr(LocalModel, "checks_itself", True)
    make = tuned.TunedT5.__init__

    def dense(self, *arguments):
        make(self, *arguments)
        self.dense = True

    monkeypatch.setattr(tuned.TunedT5, "__init__", dense)


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
def test_rounding_passes(precision):
    assert isinstance(T5(SMALL, precision=precision).engine, tuned.TunedT5)
    assert Causal(CHAT, precision=precision).engine.longest_in_tree > 0


@pytest.mark.parametrize("precision", ["float32", "bfloat16"])
@pytest.mark.parametrize("fault", ["drops the bias", "ignores padding", "gives NaN"])
def test_a_broken_t5_path_is_an_error_that_names_the_way_out(monkeypatch, precision, fault):
    attend = layers.attend
    if fault == "drops the bias":
        monkeypatch.setattr(layers, "attend", lambda q, k, v, _: attend(q, k, v, None))
    elif fault == "gives NaN":
        monkeypatch.setattr(layers, "attend", lambda *four: attend(*four) * torch.nan)
    else:
        monkeypatch.setattr(tuned.TunedT5, "_padding_mask", lambda *_: None)
    with pytest.raises(GccpError, match=r"stock transformers gave.*model\.path=stock"):
        _ = T5(SMALL, precision=precision).engine
    assert T5(SMALL, precision=precision, path="stock").engine


@pytest.fixture
def leaking_tree(monkeypatch):
    """Each token sees all that stand before it in its row."""
    lay_out = engine.lay_out

    def leaking(*arguments):
        rows, paths = lay_out(*arguments)
        for row in rows:
            row.ends = [len(row.ends)] * len(row.ends)
        return rows, paths

    monkeypatch.setattr(engine, "lay_out", leaking)


def test_a_broken_tree_is_an_error_too(leaking_tree):
    with pytest.raises(GccpError, match=r"model\.path=stock"):
        _ = Causal(CHAT, precision="bfloat16").engine


def test_on_the_cpu_a_model_that_misreads_a_tree_gets_padded_batches(
    leaking_tree, tiny_llama, monkeypatch, caplog
):
    monkeypatch.setattr(LocalModel, "checks_itself", False)
    assert Causal(tiny_llama, precision="float32").engine.longest_in_tree == 0
    assert "scores padded batches" in caplog.text
