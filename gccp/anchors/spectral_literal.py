"""The paper's text, taken literally: the second eigenvector of the whole graph.

On a disconnected graph that is any null vector, so the anchor can differ between machines.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.anchors.graph import normalised, too_large
from gccp.anchors.spectral import Spectral

MAX_SENTENCES = 5000  # the solver is dense


class SpectralLiteral(Spectral):
    """The larger side of the whole graph (Eq. 7-8). Its arguments are those of `Spectral`."""

    def choose(self, weights: Any) -> Sequence[int]:
        side = second_eigenvector(weights) >= 0
        larger_side = side if 2 * side.sum() >= len(side) else ~side
        return [int(index) for index in np.flatnonzero(larger_side)]


def second_eigenvector(weights: Any) -> Scores:
    """Of the normalised Laplacian (Eq. 6), as the solver gives it."""
    count = weights.shape[0]
    if count > MAX_SENTENCES:
        raise too_large(f"{count:,} sentences", MAX_SENTENCES)
    laplacian = np.eye(count) - normalised(weights).toarray()
    _, vectors = np.linalg.eigh(laplacian)
    return np.asarray(vectors[:, 1])
