from pathlib import Path

import numpy as np
import pytest

from gccp.aggregation.borda import borda
from gccp.aggregation.condorcet import condorcet
from gccp.aggregation.copeland import copeland
from gccp.aggregation.linear import linear
from gccp.aggregation.outrank import outrank
from gccp.aggregation.rrf import rrf

pytestmark = pytest.mark.extras
voter_counts = pytest.mark.parametrize("voters", [2, 3, 4, 7])


@voter_counts
@pytest.mark.parametrize(
    ("ours", "module", "name"),
    [
        (borda, "Linear", "BordaCount"),
        (condorcet, "Majoritarian", "CondorcetWinners"),
        (copeland, "Majoritarian", "CopelandWinners"),
        (outrank, "Majoritarian", "OutrankingApproach"),
    ],
)
def test_against_pyflagr(ours, module, name, voters, tmp_path):
    theirs = getattr(pytest.importorskip(f"pyflagr.{module}"), name)()
    scores = np.random.default_rng(voters).random((voters, 30))
    rows = [
        f"q,v{voter},d{doc},{rank},{row[doc]},x\n"
        for voter, row in enumerate(scores)
        for rank, doc in enumerate(np.argsort(-row), 1)
    ]
    Path("lists.csv").write_text("".join(rows))
    table, _ = theirs.aggregate(input_file="lists.csv", out_dir=str(tmp_path))
    expected = table.set_index("ItemID").Score[[f"d{doc}" for doc in range(30)]]
    assert ours(scores) == pytest.approx(expected.tolist(), abs=1e-4)


@voter_counts
@pytest.mark.parametrize(("ours", "method"), [(linear, "sum"), (borda, "bordafuse"), (rrf, "rrf")])
def test_against_ranx_with_documents_missing(ours, method, voters):
    ranx = pytest.importorskip("ranx")
    random = np.random.default_rng(voters)
    scores = random.random((voters, 30))
    scores[1:][random.random((voters - 1, 30)) < 0.2] = np.nan
    runs = [
        ranx.Run({"q": {f"d{index:02}": s for index, s in enumerate(row) if s == s}})
        for row in scores
    ]
    fused = ranx.fuse(runs, norm="min-max", method=method).to_dict()["q"]
    scale = {"sum": voters, "bordafuse": 30, "rrf": 1}[method]
    assert ours(scores) * scale == pytest.approx([fused[doc] for doc in sorted(fused)])
