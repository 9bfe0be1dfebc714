import json

import pytest

from tests.support.processes import ROOT

NOTEBOOKS = sorted((ROOT / "analysis/notebooks").glob("*.ipynb"))


def outputs_of(notebook):
    return [output for cell in notebook["cells"] for output in cell.get("outputs", [])]


def run(path):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    return outputs_of(nbclient.execute(nbformat.read(path, 4), timeout=300))


@pytest.fixture(autouse=True)
def importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_is_committed_with_its_outputs(path):
    assert "site-packages" not in path.read_text()
    for outputs in (run(path), outputs_of(json.loads(path.read_text()))):
        assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.slow
def test_the_ablations_notebook_draws_the_ablations_of_one_dataset(store):
    for method in ("gccp", "gccp anchor=synthetic", "gccp-x2", "gccp m=20", "gccp z=3"):
        store(method, [len(method) / 100] * 43)
    store("gccp", [0.5] * 54, "dl20")
    outputs = run(ROOT / "analysis/notebooks/ablations.ipynb")
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    for text in ("Synthetic (by the ranking model)", "0.2100", "0.0700", "against m", "against z"):
        assert text in str(outputs)
