import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from gccp.aggregation.borda import borda
from gccp.aggregation.calibrated import calibrated
from gccp.aggregation.condorcet import condorcet
from gccp.aggregation.copeland import copeland
from gccp.aggregation.dibra import dibra
from gccp.aggregation.linear import linear
from gccp.aggregation.mct import mct
from gccp.aggregation.outrank import outrank
from gccp.aggregation.rrf import rrf
from gccp.errors import GccpError

each = pytest.mark.parametrize(
    "aggregate", [linear, borda, condorcet, copeland, outrank, mct, dibra, rrf, calibrated]
)
shapes = st.tuples(st.integers(1, 5), st.integers(1, 12))
matrices = arrays(float, shapes, elements=st.sampled_from([-3.5, 0, 0.1, 0.2, 0.7, 9, np.nan]))
# Ranks: a b c d; b a c d; d b a c.
BALLOTS = np.array([[4.0, 3, 2, 1], [3, 4, 2, 1], [2, 3, 1, 4]])


@pytest.mark.parametrize(
    ("aggregate", "expected"),
    [
        (linear, [6 / 9, 7 / 9, 2 / 9, 3 / 9]),
        (borda, [9 / 4, 10 / 4, 5 / 4, 6 / 4]),
        (condorcet, [2, 3, 1, 0]),
        (copeland, [2, 3, 1, 0]),
        # Three places lower is a veto: d's votes against a and b fall, and c's against d.
        (outrank, [6, 7, 0, 1]),
        (rrf, [1 / 61 + 1 / 62 + 1 / 63, 2 / 62 + 1 / 61, 2 / 63 + 1 / 64, 2 / 64 + 1 / 61]),
    ],
)
def test_by_hand(aggregate, expected):
    assert aggregate(BALLOTS) == pytest.approx(expected)


def test_a_split_vote_is_half_a_point_for_copeland_alone():
    assert condorcet(BALLOTS[:2]).tolist() == [2, 2, 1, 0]
    assert copeland(BALLOTS[:2]).tolist() == [2.5, 2.5, 1, 0]


def test_mct_by_hand():
    # The loser stays with probability 1/2: p = .85 * p / 2 + .15 / 2.
    assert mct(np.array([[2.0, 1]])) == pytest.approx([1 - 0.075 / 0.575, 0.075 / 0.575])


def test_dibra_silences_the_voter_farthest_from_the_consensus():
    assert dibra(np.array([[3.0, 2, 1], [3, 2, 1], [1, 2, 3]])) == pytest.approx([2, 4 / 3, 2 / 3])


@pytest.mark.parametrize(
    ("settings", "rounds"), [({"iterations": 2}, 2), ({"tolerance": 1}, 1), ({}, 50)]
)
def test_dibras_weights_by_hand(settings, rounds):
    # The consensus is always the first voter's order, so the distances are 0, 1/14 and 3/14.
    scores = np.array([[3.0, 2, 1], [3, 1, 2], [1, 3, 2]])
    nearest, middle, farthest = (
        sum(np.exp(-1.5 * t * distance) for t in range(1, rounds + 1))
        for distance in (0, 1 / 14, 3 / 14)
    )
    weight = (middle - farthest) / (nearest - farthest)
    assert dibra(scores, **settings) == pytest.approx((scores[0] + weight * scores[1]) / 3)


def test_outranking_with_a_concordance_of_two_voters():
    # a loses its one vote against b, and d its one against c.
    assert outrank(BALLOTS, concordance=0.67).tolist() == [5, 7, 0, 0]


def test_rrf_gives_nothing_to_a_document_that_a_voter_lacks():
    assert rrf(np.array([[2, 1, np.nan]])) == pytest.approx([1 / 61, 1 / 62, 0])


def test_linear_weights_and_a_constant_component():
    scores = np.array([[0.0, 5, 10], [7, 7, 7]])
    assert linear(scores, [3, 1]) == pytest.approx([0.25, 0.625, 1])
    for weights in ([1], [1, -1], [0, 0], ["a", 1], 2):
        with pytest.raises(GccpError, match="weights"):
            linear(scores, weights)


@each
@pytest.mark.parametrize("count", [1, 2, 3, 10, 1000])
def test_identical_voters_give_back_their_order(aggregate, count):
    voter = np.random.default_rng(count).permutation(count).astype(float)
    scores = aggregate(np.array([voter] * 3))
    assert np.all(np.diff(scores[np.argsort(voter)]) > 0)


@each
@given(scores=matrices, random=st.randoms())
def test_the_order_of_voters_and_documents_does_not_matter(aggregate, scores, random):
    voters, docs = (random.sample(range(size), size) for size in scores.shape)
    assert aggregate(scores[voters]).tolist() == aggregate(scores).tolist()
    assert aggregate(scores[:, docs]) == pytest.approx(aggregate(scores)[docs])


@each
@given(scores=matrices)
def test_tied_documents_stay_tied(aggregate, scores):
    twinned = np.column_stack([scores, scores[:, 0]])
    before = twinned.copy()
    result = aggregate(twinned)
    assert np.isfinite(result).all()
    assert result[0] == result[-1]
    np.testing.assert_array_equal(twinned, before)
