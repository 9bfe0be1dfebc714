"""Reciprocal rank fusion (Cormack et al., SIGIR 2009)."""

import numpy as np

from gccp.aggregation.matrix import Scores, ranks, total
from gccp.errors import number


def rrf(scores: Scores, k: float = 60) -> Scores:
    return total(np.where(np.isnan(scores), 0.0, 1 / (number("aggregation.k", k) + ranks(scores))))
