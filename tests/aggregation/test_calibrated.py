import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

from gccp.aggregation.calibrated import calibrated, log_odds
from gccp.aggregation.linear import linear
from gccp.data.trec import read_trec_run
from tests.support.judges import ConstantJudge, rank_one, shuffled_query


def test_by_hand():
    scores = np.array([expit([0.0, 2, 8]), [-3, -1, -2]])  # scaled: 0 .25 1, and 0 1 .5
    assert calibrated(scores) == pytest.approx([0, 0.625, 0.75])
    first_stage = np.array([30.0, 20, math.nan])
    assert calibrated(scores, first_stage, 0.25) == pytest.approx([0.2, 0.5, 0.6])


@pytest.mark.parametrize(
    "voter", [[0, 0.1, 1], [0.1, 0.2, 1.5], [0.1, 0.2, 7], [-0.1, 0.2, 0.9], [1, 1, 1]]
)
def test_scores_that_are_no_probabilities_stay_linear(voter):
    scores = np.array([voter], dtype=float)
    assert calibrated(scores).tolist() == linear(scores).tolist()


def test_a_probability_of_0_or_1_is_as_certain_as_any_near_it():
    assert calibrated(np.array([[1.0, *expit([3, 0])]])) == pytest.approx([1, 3 / 17, 0])
    assert calibrated(np.array([[0.0, *expit([-3, 0])]])) == pytest.approx([0, 14 / 17, 1])
    certain, nearly = (log_odds(np.array([1e-4, 1e-7, 1e-9, p]))[-1] for p in (1.0, 0.9999999))
    assert certain > nearly > 16
    assert log_odds(np.array([1 - 1e-12, 1.0, 0.5])).argmax() == 1
    # Beside log-odds of 20 or -20, a certain score lies 1 further out.
    assert log_odds(np.array([1.0, *expit([20, 0])])) == pytest.approx([21, 20, 0])
    assert log_odds(np.array([0.0, *expit([-20, 0])])) == pytest.approx([-21, -20, 0])


def test_pagc_hands_it_the_first_stage():
    outcome = rank_one(
        ConstantJudge(), shuffled_query(3), "method=pagc-qy", "aggregation=calibrated"
    )
    assert outcome.draws[0].scores == pytest.approx([1, 1.075 / 1.15, 1 / 1.15])


def test_fusion_takes_the_datasets_first_stage_only_if_it_has_one(cli):
    Path("a.trec").write_text("1 Q0 x 1 10 a\n1 Q0 y 2 9.9 a\n1 Q0 z 3 0 a\n")
    Path("first.trec").write_text("1 Q0 y 1 -1 f\n1 Q0 z 2 -2 f\n")
    Path("qrels.txt").write_text("1 0 y 1\n")
    fusion = "dataset=local dataset.qrels=qrels.txt method=fusion method.runs=[a.trec]"
    for more, expected in {
        "": {"x": 1, "y": 0.99, "z": 0},
        "dataset.run=first.trec": {"y": 1.14 / 1.15, "x": 1 / 1.15, "z": 0},
    }.items():
        (folder,) = cli(*f"{fusion} aggregation=calibrated {more}".split())
        assert read_trec_run(folder / "run.trec")["1"] == pytest.approx(expected)
