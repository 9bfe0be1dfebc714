"""Flan-T5-large's shipped answers fit only today's prompts, cuts, anchors and cache keys."""

import pytest

from analysis.runs import RESULTS
from gccp.data.formats.runs import read_trec_run
from gccp.store.read import StoredRun


def test_they_rebuild_the_stored_run_of_pagc_with_no_model(real_data, cli, no_weights):
    no_weights()
    cli("cache", "import", RESULTS / "scores/flan-t5-large.gz")
    choice = ["dataset=dl19", "method=pagc-qyg", f"data_dir={real_data}"]
    (folder,) = cli("-m", "experiment=paper-rows", *choice)
    rebuilt, stored = StoredRun(folder), StoredRun(RESULTS.joinpath(*folder.parts[1:]))
    assert rebuilt.metrics["per_query"] == stored.metrics["per_query"]
    ours, theirs = (read_trec_run(run.path("run.trec")) for run in (rebuilt, stored))
    assert list(ours) == list(theirs)
    for query, hits in ours.items():
        assert list(hits) == list(theirs[query])
        assert hits == pytest.approx(theirs[query], abs=1e-6)
