"""The paper's text as it stands: the second eigenvector of the whole graph.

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
    def choose(self, weights: Any) -> Sequence[int]:
        side = second_eigenvector(weights) >= 0
        return [
            int(index) for index in np.flatnonzero(side if 2 * side.sum() >= len(side) else ~side)
        ]


def second_eigenvector(weights: Any) -> Scores:
    count = weights.shape[0]
    if count > MAX_SENTENCES:
        raise too_large(f"{count:,} sentences", MAX_SENTENCES)
    return np.asarray(np.linalg.eigh(np.eye(count) - normalised(weights).toarray())[1][:, 1])
