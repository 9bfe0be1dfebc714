"""written-205e282/ holds what that commit wrote from its folder of pages, which have paragraphs."""

import shutil
from pathlib import Path

import pytest

from gccp import GccpError, Reranker
from tests.support.rankings import untagged

PAGES = ["dataset=local", "dataset.path=pages", "cache_dir=cache", "data_dir=data"]
AS_THEN = ["max_tokens.query=128", "max_tokens.doc=128", "long_documents=cut", "adapt_text=false"]
SMALL = [*PAGES, "model=flan-t5-small", "model.precision=float32", *AS_THEN]


@pytest.fixture(autouse=True)
def written():
    shutil.copytree(Path(__file__).parent / "written-205e282", ".", dirs_exist_ok=True)


def theirs(pattern):
    (folder,) = Path("runs/pages").glob(f"*/{pattern}")
    return folder


def test_its_runs_that_no_correction_affects_stand(cli, no_weights):
    no_weights()
    assert cli(*SMALL, "method=rg-yn", "output_dir=runs") == [theirs("rg-yn*")]
    assert "Done before" in cli.output.err
    (again,) = cli(*SMALL, "method=rg-yn")
    assert again.name[-10:] == theirs("rg-yn*").name[-10:]
    assert untagged(again) == untagged(theirs("rg-yn*"))


def test_its_wrong_measure_is_computed_again(cli, stored):
    cli("runs", "--runs", "runs", "--method", "bm25", "--measure", "RR(rel=2)@10")
    assert "0.5000" in cli.output.out
    folder = theirs("bm25*")
    assert stored(folder, "metrics")["mean"]["RR(rel=2)@10"] == 1
    assert cli("-cp", folder, "-cn", "config") == [folder]
    assert stored(folder, "metrics")["mean"]["RR(rel=2)@10"] == 0.5


@pytest.mark.slow
def test_only_the_runs_that_a_correction_affects_are_marked_and_made_again(cli):
    cli("tables", "--runs", "runs")
    remarks = Path("report/table1.md").read_text() + Path("report/beyond.md").read_text()
    marked = [
        name
        for name in ("gccp*", "rg-yn*", "*certain*", "*likely*")
        if theirs(name).name[-10:] in remarks
    ]
    assert marked == ["gccp*", "*certain*"]
    assert remarks.count("\N{DOUBLE DAGGER} ") == 2
    with pytest.raises(GccpError, match="gccp has corrected it"):
        Reranker.from_run(theirs("gccp*"))
    for name, is_affected in (("gccp*", True), ("*certain*", True), ("*likely*", False)):
        assert cli("-cp", theirs(name), "-cn", "config") == [theirs(name)]
        assert ("since corrected" in cli.output.err) == is_affected
    cli("tables", "--runs", "runs")
    assert "\N{DOUBLE DAGGER}" not in cli.output.out
