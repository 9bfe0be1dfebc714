"""Flan-T5-large's shipped answers fit only today's prompts, cuts, anchors and cache keys."""

import pytest

from analysis.runs import RESULTS
from gccp.runs.read import StoredRun
from tests.support.rankings import assert_same_ranking


@pytest.fixture
def rebuilt(real_data, cli, no_weights):
    """Makes one row of `paper-rows` with no model, and checks it against the stored run."""

    def rebuild(method, anchor):
        no_weights()
        cli("cache", "import", *(RESULTS / "scores").glob("*.gz"))
        choice = [f"method={method}", f"anchor={anchor}", "aggregation=linear", "dataset=dl19"]
        (folder,) = cli("-m", "experiment=paper-rows", *choice, f"data_dir={real_data}")
        run = StoredRun(folder)
        stored = StoredRun(RESULTS.joinpath(*folder.parts[1:]))
        assert run.metrics["per_query"] == stored.metrics["per_query"]
        assert_same_ranking(run.path("run.trec"), stored.path("run.trec"), 1e-6)
        return run

    return rebuild


@pytest.mark.parametrize(
    ("method", "reported"),
    [("pagc-qyg", 0.7005), ("setwise", 0.6700), ("rankgpt", 0.6690), ("prp-heapsort", 0.6570)],
)
@pytest.mark.slow
def test_they_rebuild_a_stored_run_near_the_papers_figure(method, reported, rebuilt):
    run = rebuilt(method, "spectral")
    assert run.metrics["mean"]["nDCG@10"] == pytest.approx(reported, abs=0.02)


@pytest.mark.slow
def test_they_hold_all_five_anchors_of_top(rebuilt):
    assert rebuilt("pagc-qyg", "top-5").provenance["run"]["anchor"] == "top-5"
