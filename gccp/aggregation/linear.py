"""The paper's aggregation (Eq. 11): the mean of the components, each scaled to [0, 1]."""

from collections.abc import Sequence

import numpy as np

from gccp.aggregation.matrix import Scores, total
from gccp.errors import GccpError, number


def linear(scores: Scores, weights: Sequence[float] | None = None) -> Scores:
    """The weighted mean of the voters' scores, after `min_max`.

    Args:
        scores: A row for each voter, and a column for each document.
        weights: One for each voter. The paper's are equal, which None stands for.
    """
    weights = [1.0] * len(scores) if weights is None else weights
    if not isinstance(weights, list | tuple) or len(weights) != len(scores):
        raise GccpError(
            f"aggregation.weights must list {len(scores)} numbers, one per component, "
            f"not {weights}."
        )
    column = np.array([[number("Each of aggregation.weights", weight)] for weight in weights])
    if not column.any():
        raise GccpError("aggregation.weights are all 0: raise one.")
    return total(column * min_max(scores)) / float(total(column)[0])


def min_max(scores: Scores) -> Scores:
    """Scales each voter's scores to run from 0 to 1, since a log-likelihood is no probability.

    A voter with one score for all gives each 1. A document that it does not rank gets 0.
    """
    low = np.fmin.reduce(scores, axis=1, keepdims=True)
    spread = np.fmax.reduce(scores, axis=1, keepdims=True) - low
    scaled = np.divide(scores - low, spread, out=np.ones(scores.shape), where=spread > 0)
    return np.where(np.isnan(scores), 0.0, scaled)
