from pathlib import Path

import pytest

from gccp.data.trec import read_trec_run
from tests.support.collection import PLAIN, write

SCORES = "1 Q0 NA 1 0.9 s\n1 Q0 42 2 0.5 s\n1 Q0 0042 3 0.1 s\n1 Q0 x 4 0 s\n02 Q0 é,1 1 0.3 s\n"


@pytest.fixture
def local():
    Path("scores.trec").write_text(SCORES, encoding="utf-8")
    return ["dataset=local", f"dataset.path={write(PLAIN)}"]


def test_it_ranks_the_candidates_by_the_files_scores(local, cli, no_weights):
    no_weights()
    (folder,) = cli(*local, "method=stored", "method.run=scores.trec")
    assert list(read_trec_run(folder / "run.trec")["1"]) == ["NA", "42", "0042"]
    Path("scores.trec").write_text(SCORES.replace("0.5", "0.95"), encoding="utf-8")
    assert cli(*local, "method=stored", "method.run=scores.trec") != [folder]


def test_only_a_document_that_is_asked_about_must_be_there(local, cli, refusal, stored):
    Path("scores.trec").write_text(SCORES.replace("NA", "other"), encoding="utf-8")
    stage = "method.second='stored method.run=scores.trec'"
    command = [*local, "method=cascade", "method.first=bm25", stage]
    (folder,) = cli(*command, "method.k=2")
    assert list(read_trec_run(folder / "run.trec")["1"]) == ["42", "0042", "NA"]
    assert stored(folder, "costs")["per_query"]["1"]["prompts"] == 2
    assert "no score for document 'NA' of query '1'" in refusal(*command, "method.k=3")
