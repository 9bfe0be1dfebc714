"""Borda count (de Borda, 1781)."""

from gccp.aggregation.matrix import Scores, ranks, total


def borda(scores: Scores) -> Scores:
    """Each voter gives (N - rank + 1) / N to each of the N documents."""
    return total(borda_points(scores)) / scores.shape[1]


def borda_points(scores: Scores) -> Scores:
    """Whole or half numbers, whose sums are exact."""
    points: Scores = scores.shape[1] - ranks(scores) + 1
    return points
