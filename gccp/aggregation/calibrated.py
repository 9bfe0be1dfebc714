"""Not in the paper: the linear mean of log-odds, with the first stage as a light voter."""

import numpy as np

from gccp.aggregation.linear import linear, min_max
from gccp.aggregation.matrix import Scores
from gccp.errors import number


def calibrated(
    scores: Scores, first_stage: Scores | None = None, first_stage_weight: float = 0.15
) -> Scores:
    """The voters together weigh 1. `first_stage` is NaN for a document that it did not find."""
    weight = number("aggregation.first_stage_weight", first_stage_weight)
    voted = linear(np.array([log_odds(voter) for voter in scores]))
    if first_stage is None or np.isnan(first_stage).all():
        return voted
    return (voted + weight * min_max(first_stage[None])[0]) / (1 + weight)


def log_odds(voter: Scores) -> Scores:
    """Probabilities pile up near 0 and 1, so they become log-odds. Other scores stay."""
    low, high = np.fmin.reduce(voter), np.fmax.reduce(voter)
    inside = voter[(voter > 0) & (voter < 1)]
    is_min_max_scaled = low == 0 and high == 1
    if low < 0 or high > 1 or is_min_max_scaled or not inside.size:
        return voter
    with np.errstate(divide="ignore"):
        logits = np.log(voter) - np.log1p(-voter)
    # A score rounded to 0 or 1 stays just beyond the others, and does not set the scale.
    finite = logits[np.isfinite(logits)]
    return np.clip(logits, finite.min() - 1, finite.max() + 1).astype(float)
