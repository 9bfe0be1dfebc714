"""Compares two run files."""

import pytest

from gccp.data.trec import read_trec_run


def assert_same_ranking(path, expected_path, tolerance):
    """The queries and documents are in the same order, and the scores are within the tolerance."""
    run, expected = read_trec_run(path), read_trec_run(expected_path)
    assert list(run) == list(expected)
    for query, hits in run.items():
        assert list(hits) == list(expected[query]), query
        assert hits == pytest.approx(expected[query], abs=tolerance), query


def untagged(folder):
    """A run's lines without their last column, which names the run."""
    return [line.split()[:5] for line in (folder / "run.trec").read_text().splitlines()]
