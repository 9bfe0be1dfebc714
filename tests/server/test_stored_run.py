"""`gccp serve --run` and `Reranker.from_run` give the ranking that was evaluated."""

import sys
from pathlib import Path

import pytest

from gccp import GccpError, Reranker
from gccp.data.sources.local import DemoDataset
from gccp.data.trec import read_trec_run
from tests.support.plugins import write_files
from tests.support.serving import ask, serving

SETTINGS = ["depth=14", "limit=2", "max_tokens.doc=12", "model.precision=float32"]
METHODS = {
    "pointwise": ["method=rg-yn", "relevance=normalized", "long_documents=best-window"],
    "adaptive": ["method=adaptive", "method.rounds=[4,3]", "method.k=3", "m=3"],
    "trained": ["method=cross-encoder"],
    "scout": ["method=scout", "method.rounds=[4,3]"],
}


def cases(folder):
    """Each query with its candidates' texts and scores, and their positions in the run's order."""
    for query in DemoDataset().load(depth=14, limit=2).queries:
        ids, scores, texts = map(list, zip(*query.candidates, strict=True))
        order = list(read_trec_run(folder / "run.trec")[query.id])[: len(ids)]
        yield query.text, texts, scores, list(map(ids.index, order))


@pytest.mark.parametrize("kind", METHODS)
def test_a_reranker_from_a_run_gives_its_ranking(tiny, cli, stored, kind):
    (folder,) = cli(*tiny, *SETTINGS, *METHODS[kind], "label=chosen")
    reranker = Reranker.from_run("chosen")
    for query, texts, scores, order in cases(folder):
        hits = reranker.rerank(query, texts, scores)
        assert [hit.index for hit in hits] == order
    spans = stored(folder, "spans")["q2"]["hits"].values()
    assert [list(hit.span) for hit in hits if hit.read] == list(spans)


@pytest.mark.slow
def test_the_server_gives_it_too_and_logs_its_settings(tiny, cli, tmp_path, refusal):
    (folder,) = cli(*tiny, *SETTINGS, *METHODS["adaptive"])
    with serving(tmp_path / "log", "--run", folder) as served:
        for query, texts, scores, order in cases(folder):
            _, reply = ask(served, {"query": query, "documents": texts, "scores": scores})
            assert [result["index"] for result in reply["results"]] == order
    assert "max_tokens.doc=12 long_documents=cut" in served.log.read_text()
    assert "max_tokens.doc cannot be set" in refusal("serve", "--run", folder, "max_tokens.doc=9")


def test_a_run_whose_code_has_changed_is_refused(served, cli):
    source = "from gccp.rankers.relevance_generation import RelevanceGeneration as Base\n"
    source += "class Mine(Base):\n    pass\n"
    config = "defaults: [rg-yn, _self_]\n_target_: mine.Mine\n"
    write_files({"own/mine.py": source, "own/method/mine.yaml": config})
    (folder,) = cli("-cd", "own", *served, "method=mine")
    assert Reranker.from_run(folder, config_dir="own").rerank("q", ["a passage"])
    Path("own/mine.py").write_text(source + "    votes = 1\n")
    del sys.modules["mine"]
    with pytest.raises(GccpError, match="code has changed"):
        Reranker.from_run(folder, config_dir="own")
