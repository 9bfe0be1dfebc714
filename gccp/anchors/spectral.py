"""The paper's anchor (Eq. 5-9), made well defined on a disconnected graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg, eigsh

from gccp.aggregation.matrix import Scores
from gccp.anchors.base import Summary
from gccp.anchors.graph import affinity, degrees, normalised
from gccp.anchors.sentences import sentences_of
from gccp.errors import number, whole_number

DENSE_UP_TO = 300
ZERO = 1e-8


class Spectral(Summary):
    def __init__(self, m: int = 10, z: int = 10, theta: float = 0.2) -> None:
        self.m, self.z = whole_number("m", m), whole_number("z", z)
        self.theta = number("anchor.theta", theta, 0, 1)

    def summarise(self, passages: list[str]) -> str:
        sentences = self.sentences(passages[: self.m])
        if len(sentences) > self.z:
            chosen = self.choose(affinity(sentences, self.theta))
            sentences = [sentences[index] for index in sorted(chosen)[: self.z]]
        return " ".join(sentences)

    def sentences(self, passages: Sequence[str]) -> list[str]:
        return sentences_of(passages)

    def choose(self, weights: Any) -> Sequence[int]:
        """The larger side of the largest component. Every tie goes to the earlier sentence."""
        _, labels = connected_components(weights, directed=False)
        sizes = np.bincount(labels)[labels]
        if sizes.max() == 1:
            return range(len(labels))
        members = np.flatnonzero(labels == labels[sizes.argmax()])
        if len(members) > self.z:
            vector = fiedler_vector(weights[members][:, members])
            positive, negative = vector > ZERO, vector < -ZERO
            # Sentences on the cut itself stay with the larger side.
            members = members[~negative if positive.sum() >= negative.sum() else ~positive]
        return [int(index) for index in members]


def fiedler_vector(weights: Any) -> Scores:
    """A connected graph's Fiedler vector (Eq. 7-8), with its first non-zero entry positive.

    A symmetric graph can repeat the eigenvalue. The vector is then a fixed probe's projection on
    the eigenspace, which no solver's choice of basis affects.
    """
    matrix, count = normalised(weights), weights.shape[0]
    trivial = np.sqrt(degrees(weights) / degrees(weights).sum())
    probe = np.cos(np.arange(1, count + 1) ** 2)
    probe -= trivial * (trivial @ probe)
    # Subtracting the trivial eigenvector puts the wanted one on top.
    if count <= DENSE_UP_TO:
        values, vectors = np.linalg.eigh(matrix.toarray() - 3 * np.outer(trivial, trivial))
        space = vectors[:, values > values.max() - ZERO]
        vector = space @ (space.T @ probe)
    else:
        deflated = LinearOperator(
            matrix.shape, lambda v: matrix @ v - 3 * trivial * (trivial @ v), dtype=float
        )
        (value,), _ = eigsh(deflated, k=1, which="LA", v0=probe, ncv=48, tol=0)
        # Conjugate gradients find the probe's part outside the null space of this operator.
        shifted = LinearOperator(matrix.shape, lambda v: value * v - deflated @ v, dtype=float)
        vector = probe - cg(shifted, shifted @ probe, rtol=1e-12, atol=1e-12)[0]
    vector = np.asarray(vector / np.linalg.norm(vector))
    return vector if vector[np.abs(vector) > ZERO][0] > 0 else -vector
