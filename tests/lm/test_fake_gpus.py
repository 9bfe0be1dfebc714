"""Real shapes on fake CUDA devices. These check devices, shapes and copies, and no values."""

import json
import shutil
import sys
from pathlib import Path

import pytest
import torch

from tests.support.fake_gpus import GUARD
from tests.support.processes import ROOT, run

MB = 1e6


def compiled_guard():
    if torch.version.cuda or torch.version.hip or sys.platform != "linux":
        pytest.skip("fake devices need a CPU build of PyTorch on Linux")
    if not shutil.which("g++"):
        pytest.skip("no g++ to build the fake devices' guard")
    Path("guard.cpp").write_text(GUARD)
    home = Path(torch.__file__).parent
    flags = ["-std=c++20", "-shared", "-fPIC", f"-I{home}/include", f"-L{home}/lib"]
    run("g++", *flags, "guard.cpp", "-lc10", "-o", "guard.so", check=True)
    return Path("guard.so").absolute()


@pytest.mark.slow
def test_what_a_batch_costs_on_one_gpu_and_on_four():
    """One test, so that one worker pays for the counts."""
    result = run(sys.executable, "-m", "tests.support.fake_gpus", compiled_guard(), cwd=ROOT)
    assert result.returncode == 0, result.stderr
    found = json.loads(result.stdout)
    assert len(found) == 4
    for name, counts in found.items():
        gccp, qg, token = counts["gccp"], counts["qg"], counts["token"]
        assert qg["operations"] <= 1.3 * gccp["operations"], name
        for batch in (gccp, qg):
            assert batch["attention"] > 0, name
            assert batch["waits before reading"] == 0, name
            assert (batch["waits"], batch["may_plan"], batch["unaligned"]) == (1, 0, 0), name
        # Each further GPU gets a few tensors, however many layers it has.
        most = 6 * (int(name[-1]) - 1)
        assert all(work["crossings"] <= most for work in (gccp, qg, token)), name
        assert token["may_plan"] == 0, name
        assert gccp["bytes"] < 1000 * MB, name
        assert token["bytes"] < 50 * MB, name
        if "plain" in counts:
            assert gccp["operations"] <= 1.2 * counts["plain"]["operations"], name
        else:
            assert token["unaligned"] == 0, name
    assert found["ul2 4"]["gccp"]["bytes"] > 133 * MB  # the encoder's states must cross
