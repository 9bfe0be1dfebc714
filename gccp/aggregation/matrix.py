"""The score matrix: how an aggregator gets it, and the views of it that they share."""

import inspect
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Scores = NDArray[np.float64]
Aggregator = Callable[..., Scores]


def aggregate(aggregator: Aggregator, scores: Scores, first_stage: Scores) -> Scores:
    """An aggregator that has an argument `first_stage` gets that stage's scores too."""
    if "first_stage" in inspect.signature(aggregator).parameters:
        return aggregator(scores, first_stage=first_stage)
    return aggregator(scores)


def ranks(scores: Scores) -> Scores:
    """Each voter's ranks, counted from 1. Tied documents share the mean of their places."""
    rows = np.where(np.isnan(scores), np.inf, -scores)
    return np.array(
        [
            (np.searchsorted(ordered, row) + np.searchsorted(ordered, row, "right") + 1) / 2
            for row, ordered in zip(rows, np.sort(rows), strict=True)
        ]
    )


def lead_counts(scores: Scores, margin: float = 0) -> NDArray[np.int16]:
    """[i, j]: how many voters put i above j, by `margin` places or more."""
    counts = np.zeros((scores.shape[1],) * 2, dtype=np.int16)
    for row in ranks(scores):
        counts += row[:, None] + max(margin, 0.5) <= row
    return counts


def total(votes: Scores) -> Scores:
    """The sum over voters.

    Votes are sorted first, so that their order cannot change the rounding.
    """
    summed: Scores = np.sort(votes, axis=0).sum(axis=0)
    return summed


def stationary(moves: Scores, restart: Scores, damping: float) -> Scores:
    """The stationary distribution of a walk.

    It follows `moves` with probability `damping`, and else restarts.
    """
    shares = np.linalg.solve(np.eye(len(moves)) - damping * moves.T, (1 - damping) * restart)
    return np.round(shares, 13).astype(float)  # so that the solver's rounding breaks no tie
