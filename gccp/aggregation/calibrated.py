"""Not in the paper: the linear mean of log-odds, with the first stage as a light voter."""

import numpy as np

from gccp.aggregation.linear import linear, min_max
from gccp.aggregation.matrix import Scores
from gccp.errors import number

# The log-odds of a probability of 1. float32 rounds a probability to 1 from about here on.
CERTAIN = 17.0


def calibrated(
    scores: Scores, first_stage: Scores | None = None, first_stage_weight: float = 0.15
) -> Scores:
    """Our variant of `linear`, which keeps the differences between small probabilities.

    Args:
        scores: A row for each voter.
        first_stage: Its scores, with NaN for a document that it did not find.
        first_stage_weight: Its weight, where the voters together weigh 1.
    """
    weight = number("aggregation.first_stage_weight", first_stage_weight)
    voted = linear(np.array([log_odds(voter) for voter in scores]))
    if first_stage is None or np.isnan(first_stage).all():
        return voted
    return (voted + weight * min_max(first_stage[None])[0]) / (1 + weight)


def log_odds(voter: Scores) -> Scores:
    """Probabilities pile up near 0 and 1, so they become log-odds. Other scores stay."""
    low = np.fmin.reduce(voter)
    high = np.fmax.reduce(voter)
    inside = voter[(voter > 0) & (voter < 1)]
    is_min_max_scaled = low == 0 and high == 1
    if low < 0 or high > 1 or is_min_max_scaled or not inside.size:
        return voter
    with np.errstate(divide="ignore"):
        logits = np.log(voter) - np.log1p(-voter)
    # A score that was rounded to 0 or 1 is certain, and lies beyond all the others.
    finite = logits[np.isfinite(logits)]
    lowest = min(finite.min() - 1, -CERTAIN)
    highest = max(finite.max() + 1, CERTAIN)
    return np.clip(logits, lowest, highest).astype(float)
