"""Copeland (1951): a point for each rival beaten by a majority, and half for each draw."""

import numpy as np

from gccp.aggregation.matrix import Scores, lead_counts


def copeland(scores: Scores) -> Scores:
    """Condorcet's count, with half a point for each draw."""
    leads = lead_counts(scores)
    # A document's draw with itself does not count.
    draws = (leads == leads.T).sum(axis=1) - 1
    return np.asarray((leads > leads.T).sum(axis=1) + draws / 2, dtype=float)
