"""`model.compile` changes the speed, and neither the scores nor what identifies them."""

import os
import sys
from pathlib import Path

import pytest

from gccp.errors import GccpError
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.compiler import CACHE_VARIABLE, compiled
from gccp.lm.local.device import has_int7, has_int8
from gccp.lm.local.t5.model import T5
from tests.support.processes import ROOT, run
from tests.support.requests import ask, flat, mixed_requests


@pytest.fixture(autouse=True)
def no_cache_variable(monkeypatch):
    monkeypatch.setenv(CACHE_VARIABLE, "")  # so that it is restored
    monkeypatch.delenv(CACHE_VARIABLE)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "precision", "within"),
    [
        (T5, "float32", 1e-4),
        (T5, "bfloat16", 0.15),
        (T5, "int7", 0.05),
        (T5, "int8", 0.15),
        (Causal, "float32", 1e-4),
    ],
)
def test_the_scores_stay_and_any_length_uses_the_same_kernels(
    tiny_t5, tiny_llama, kind, precision, within
):
    import torch

    if precision == "int7" and not has_int7():
        pytest.skip("the CPU lacks AVX2")
    if precision == "int8" and not has_int8():
        pytest.skip("the CPU lacks VNNI or bfloat16")
    name = tiny_t5 if kind is T5 else tiny_llama
    lm = kind(name, precision=precision, device="cpu", compile=True)
    lm.load()
    assert lm.engine_name.startswith("Tuned")
    with torch.compiler.set_stance("fail_on_recompile"):
        scores = flat(ask(lm, mixed_requests()))
    expected = flat(ask(kind(name, precision=precision, device="cpu"), mixed_requests()))
    assert scores == pytest.approx(expected, abs=within)
    assert list(Path(os.environ["XDG_CACHE_HOME"], "gccp/compiled").rglob("*.so"))


@pytest.mark.slow
def test_compiled_gelu_rounds_bfloat16_only_once():
    import torch

    from gccp.lm.local.linear import gelu_new

    x = torch.linspace(-4, 4, 4096).reshape(8, -1).bfloat16()
    exact = torch.nn.functional.gelu(x.double(), approximate="tanh")
    torch.testing.assert_close(compiled(gelu_new)(x).double(), exact, rtol=2**-8, atol=1e-7)


@pytest.mark.slow
def test_without_a_compiler_it_says_what_to_do(tiny):
    variables = os.environ | {"CXX": "/absent/g++"}
    settings = [*tiny, "method=rg-yn", "model.compile=true", "model.device=cpu"]
    result = run(sys.executable, ROOT / "run.py", *settings, env=variables)
    assert "Traceback" not in result.stderr
    assert "Install a C++ compiler" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("kind", [T5, Causal])
def test_it_is_in_no_hash_and_needs_the_tuned_path(tiny_t5, tiny_llama, kind):
    name = tiny_t5 if kind is T5 else tiny_llama
    assert kind(name, compile=True).identity() == kind(name).identity()
    with pytest.raises(GccpError, match=r"needs model\.path=tuned"):
        kind(name, path="stock", compile=True)
