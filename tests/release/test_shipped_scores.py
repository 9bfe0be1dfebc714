"""Flan-T5-large's shipped answers fit only today's prompts, cuts, anchors and cache keys."""

import pytest

from analysis.runs import RESULTS
from gccp.runs.read import StoredRun
from tests.support.rankings import assert_same_ranking


@pytest.mark.parametrize(
    ("method", "reported"),
    [("pagc-qyg", 0.7005), ("setwise", 0.6700), ("rankgpt", 0.6690), ("prp-heapsort", 0.6570)],
)
@pytest.mark.slow
def test_they_rebuild_a_stored_run_near_the_papers_figure_with_no_model(
    method, reported, real_data, cli, no_weights
):
    no_weights()
    cli("cache", "import", RESULTS / "scores/flan-t5-large.gz")
    choice = ["dataset=dl19", f"method={method}", "aggregation=linear", f"data_dir={real_data}"]
    (folder,) = cli("-m", "experiment=paper-rows", *choice)
    rebuilt, stored = StoredRun(folder), StoredRun(RESULTS.joinpath(*folder.parts[1:]))
    assert rebuilt.metrics["per_query"] == stored.metrics["per_query"]
    assert_same_ranking(rebuilt.path("run.trec"), stored.path("run.trec"), 1e-6)
    assert rebuilt.metrics["mean"]["nDCG@10"] == pytest.approx(reported, abs=0.02)
