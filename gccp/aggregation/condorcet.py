"""Condorcet: how many rivals a document beats by a majority."""

import numpy as np

from gccp.aggregation.matrix import Scores, lead_counts


def condorcet(scores: Scores) -> Scores:
    """As in PyFLAGR, which the paper used. A draw gives no point."""
    leads = lead_counts(scores)
    return np.asarray((leads > leads.T).sum(axis=1), dtype=float)
