"""Keeps adaptive PAGC's smoothing from overruling what the model has said clearly."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from gccp.aggregation.calibrated import log_odds
from gccp.aggregation.matrix import Scores

CLEAR_GAP = 0.5  # in the first scorer's probability, as between a yes and a no


def with_clear_answers_first(
    order: Sequence[int], lead: float, first: Scores, others: Sequence[Scores] = ()
) -> list[int]:
    """`order`, in which a document waits until all that are clearly better have been placed.

    One is clearly better if the first scorer's probability for it is higher by `CLEAR_GAP`, or if
    its log-odds are higher by `lead` and all the `others` prefer it too.
    """
    positions = np.array(order, dtype=int)
    is_scored = ~np.isnan(first)
    odds = np.full(len(first), np.nan)
    odds[is_scored] = log_odds(first[is_scored])
    # [i, j] says that the document in place i is clearly better than that in place j.
    is_better = _differences(expit(odds[positions])) >= CLEAR_GAP
    if others:
        agreed = [_differences(scores[positions]) > 0 for scores in others]
        is_better |= (_differences(odds[positions]) >= lead) & np.all(agreed, axis=0)
    waits_for = is_better.sum(axis=0)
    placed = []
    for _ in order:
        first_free = int(np.argmax(waits_for == 0))
        placed.append(order[first_free])
        waits_for -= is_better[first_free]
        waits_for[first_free] = -1  # so that it is not placed again
    return placed


def _differences(values: Scores) -> NDArray[np.float64]:
    """Each row's value minus each column's."""
    return np.subtract.outer(values, values)
