"""`make test-gpu`, on the CPU and at tiny sizes."""

import os
import time

import pytest
import torch

from benchmarks.gpu import __main__ as check
from benchmarks.gpu import inputs, steps
from benchmarks.gpu.setup import Setup
from gccp.errors import GccpError
from gccp.lm.local.t5 import tuned


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    inputs.make_up(folder)
    return folder


@pytest.fixture
def setup(made_up, tmp_path, monkeypatch):
    monkeypatch.setattr("multiprocessing.set_start_method", lambda *_, **__: None)
    return Setup("cpu", made_up, tmp_path, is_tiny=True, overrides={})


@pytest.fixture
def dense_and_unchecked(monkeypatch):
    """Batches as on a GPU, with no self-check to replace a broken path."""
    make = tuned.TunedT5.__init__

    def dense(self, *arguments):
        make(self, *arguments)
        self.dense = True

    monkeypatch.setattr(tuned.TunedT5, "__init__", dense)
    monkeypatch.setattr("gccp.lm.local.generative.disagreement", lambda *_: None)


@pytest.mark.slow
def test_every_step_passes_with_no_network(capfd):
    names = [name for name in steps.STEPS if not name.endswith("compiled")]
    check.main(["--tiny", "--device", "cpu", "--minutes", "20", "--only", *names])
    printed = capfd.readouterr().out
    assert all(f"({name} took" in printed for name in names)
    assert printed.count("\nok ") >= 20


@pytest.mark.parametrize("fault", [None, "position bias", "padding mask", "layer"])
def test_a_broken_encoder_fails_in_each_precision(
    setup, dense_and_unchecked, monkeypatch, capsys, fault
):
    if fault == "position bias":
        bias = tuned.PositionBias.__call__

        def zeros(self, length):
            table = bias(self, length)
            return table if self._causal else lambda device: torch.zeros_like(table(device))

        monkeypatch.setattr(tuned.PositionBias, "__call__", zeros)
    elif fault == "padding mask":
        monkeypatch.setattr(tuned.TunedT5, "_padding_mask", lambda *_: None)
    elif fault == "layer":
        dense = tuned.TunedT5.__init__

        def without_a_layer(self, *arguments):
            dense(self, *arguments)
            self._encoder[-1] = self._encoder[-1][0], lambda stream: stream

        monkeypatch.setattr(tuned.TunedT5, "__init__", without_a_layer)
    assert steps.run_step("scores-large", setup) == (2 if fault else 0)
    assert capsys.readouterr().out.count("FAILED") == (2 if fault else 0)


@pytest.mark.slow
def test_a_step_that_crashes_or_hangs_stops_no_other(setup, monkeypatch, capfd):
    def step(name, _):
        if name == "crashes":
            os._exit(1)
        time.sleep(600 if name == "hangs" else 0)
        return 0

    monkeypatch.setattr(check, "run_step", step)
    monkeypatch.setattr(check, "LONGEST_STEP", 2)
    names = ["crashes", "hangs", "passes"]
    assert check.run_steps(names, setup, time.monotonic() + 300) == ["crashes", "hangs"]
    assert check.run_steps(["late"], setup, time.monotonic()) == ["late"]
    assert "out of time: run it with --only late" in capfd.readouterr().out


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_without_a_gpu_it_says_so_and_fails():
    with pytest.raises(GccpError, match=r"no GPU|cannot use"):
        check.main([])
