"""written-7e9b0f2/ holds what that commit wrote from a user's own files, with its defaults."""

import shutil
from pathlib import Path

import pytest

from gccp import Reranker
from gccp.runs.read import StoredRun
from tests.support.rankings import untagged

NOTES = ["dataset=local", "dataset.path=notes", "cache_dir=cache", "output_dir=runs"]
SMALL = [*NOTES, "model=flan-t5-small", "model.precision=float32"]
AS_THEN = "max_tokens.query=128 max_tokens.doc=128 long_documents=cut adapt_text=false"


@pytest.fixture(autouse=True)
def written():
    shutil.copytree(Path(__file__).parent / "written-7e9b0f2", ".", dirs_exist_ok=True)


def theirs(pattern, root="runs"):
    (folder,) = Path(root).glob(f"notes/*/{pattern}")
    return folder


def test_its_run_keeps_its_hash_and_its_name_shows_its_settings():
    for root in ("runs", "exported"):
        run = StoredRun(theirs("rg-yn*", root))
        assert (run.hash, run.title) == ("8780b0ead1", f"rg-yn {AS_THEN}")
    assert StoredRun(theirs("bm25*")).title == "bm25"


def test_its_settings_and_its_config_find_its_run_again(cli, no_weights):
    no_weights()
    folder = theirs("rg-yn*")
    assert cli(*SMALL, "method=rg-yn", *AS_THEN.split()) == [folder]
    assert "Done before" in cli.output.err
    (again,) = cli("-cp", folder, "-cn", "config", "output_dir=again")
    assert (again.name[-10:], untagged(again)) == ("8780b0ead1", untagged(folder))
    assert Reranker.from_run(folder).ranker.reading.identity() == {}


def test_its_command_now_makes_a_new_run_under_the_plain_name(cli):
    before = theirs("rg-yn*")
    (folder,) = cli(*SMALL, "method=rg-yn")
    assert folder != before
    assert StoredRun(folder).title == "rg-yn"
    assert not StoredRun(folder).evidence["warnings"]


def test_only_its_run_whose_anchor_was_windowed_is_made_again(cli):
    assert not StoredRun(theirs("*spectral*")).faults
    assert "best window" in StoredRun(theirs("*top-1*")).faults[0]
    assert cli("-cp", theirs("*top-1*"), "-cn", "config") == [theirs("*top-1*")]
    assert "since corrected" in cli.output.err
    assert not StoredRun(theirs("*top-1*")).faults
