"""DIBRA (Akritidis et al., 2022): Borda, with more weight for voters near the consensus."""

import numpy as np

from gccp.aggregation.borda import borda_points
from gccp.aggregation.linear import min_max
from gccp.aggregation.matrix import Scores, total
from gccp.errors import number, whole_number


def dibra(
    scores: Scores, gamma: float = 1.5, tolerance: float = 0.01, iterations: int = 50
) -> Scores:
    """Learns the voters' weights from their agreement. The defaults are PyFLAGR's.

    Args:
        scores: A row for each voter.
        gamma: How fast a voter's gain falls with its distance from the consensus.
        tolerance: It stops when no weight gains more than this.
        iterations: It stops after this many in any case.
    """
    number("aggregation.gamma", gamma)
    number("aggregation.tolerance", tolerance)
    points = borda_points(scores)
    weights = np.ones(len(points))
    consensus = total(points)
    for iteration in range(1, whole_number("aggregation.iterations", iterations) + 1):
        agreed = borda_points(consensus[None])[0]
        cosines = points @ agreed / np.sqrt((points**2).sum(axis=1) * (agreed @ agreed))
        increments = np.exp(-gamma * iteration * (1 - cosines))
        weights += increments
        # Rounded, or min-max would blow the noise between equal weights up to 0 and 1.
        consensus = total(min_max(np.round(weights, 10)[None]).T * points)
        if increments.max() <= tolerance:
            break
    return consensus / scores.shape[1]
