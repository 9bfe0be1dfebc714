"""Reciprocal rank fusion (Cormack et al., SIGIR 2009)."""

import numpy as np

from gccp.aggregation.matrix import Scores, ranks, total
from gccp.errors import number


def rrf(scores: Scores, k: float = 60) -> Scores:
    """Each voter gives 1 / (k + rank).

    Args:
        scores: A row for each voter.
        k: The larger it is, the less the top ranks stand out. Cormack et al. chose 60.
    """
    votes = 1 / (number("aggregation.k", k) + ranks(scores))
    return total(np.where(np.isnan(scores), 0.0, votes))
