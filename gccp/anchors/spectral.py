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

DENSE_UP_TO = 300  # sentences; beyond that, the sparse solver is the quicker one
ZERO = 1e-8  # far above a solver's rounding, and far below any real entry or gap of eigenvalues
# The normalised matrix has its eigenvalues in [-1, 1], and the trivial one is 1. Taking 3 from it
# gives -2, below all the others, so that the Fiedler vector's becomes the largest.
DEFLATION = 3
LANCZOS_VECTORS = 48  # more than the solver's usual 20, since the top eigenvalues lie close


class Spectral(Summary):
    """The paper's anchor: a summary of the top candidates, by spectral clustering (Eq. 5-9).

    Sentences are the nodes of a graph, and similar ones are joined. The graph's Fiedler vector
    splits them in two. The larger part is taken as what the candidates are mostly about.

    On real data the graph is disconnected, and there the paper's vector is not defined. So it is
    taken on the largest connected component. `SpectralLiteral` follows the paper's text.

    Args:
        m: How many of the first candidates are summarised.
        z: How many sentences the anchor has at most.
        theta: The least cosine at which two sentences are joined.
    """

    def __init__(self, m: int = 10, z: int = 10, theta: float = 0.2) -> None:
        self.m = whole_number("m", m)
        self.z = whole_number("z", z)
        self.theta = number("anchor.theta", theta, 0, 1)

    def summarise(self, passages: list[str]) -> str:
        """The first z of the chosen sentences, in their original order (Eq. 9)."""
        sentences = self.sentences(passages[: self.m])
        if len(sentences) > self.z:
            chosen = self.choose(affinity(sentences, self.theta))
            sentences = [sentences[index] for index in sorted(chosen)[: self.z]]
        return " ".join(sentences)

    def sentences(self, passages: Sequence[str]) -> list[str]:
        """The graph's nodes."""
        return sentences_of(passages)

    def choose(self, weights: Any) -> Sequence[int]:
        """The larger side of the largest component. Every tie goes to the earlier sentence."""
        members = largest_component(weights)
        if len(members) == 1:  # no two sentences are alike, so none is more central than another
            return range(weights.shape[0])
        if len(members) > self.z:
            vector = fiedler_vector(weights[members][:, members])
            positive = vector > ZERO
            negative = vector < -ZERO
            smaller_side = negative if positive.sum() >= negative.sum() else positive
            # Sentences on the cut itself stay with the larger side.
            members = members[~smaller_side]
        return [int(index) for index in members]


def largest_component(weights: Any) -> Any:
    """The numbers of the sentences in the graph's largest connected component."""
    _, component_of = connected_components(weights, directed=False)
    size_of_own = np.bincount(component_of)[component_of]
    return np.flatnonzero(component_of == component_of[size_of_own.argmax()])


def fiedler_vector(weights: Any) -> Scores:
    """A connected graph's Fiedler vector (Eq. 7-8), with its first non-zero entry positive.

    That is the Laplacian's eigenvector for its second smallest eigenvalue. A symmetric graph can
    repeat the eigenvalue, and solvers then differ in their choice. So the result is the projection
    of one fixed vector, the probe, on all such eigenvectors, which is the same on any machine.
    """
    count = weights.shape[0]
    # The eigenvector of the smallest eigenvalue, which every graph has and which splits nothing.
    trivial = np.sqrt(degrees(weights) / degrees(weights).sum())
    # cos(k²) has no period and no symmetry, so no graph's eigenvectors are orthogonal to it, as a
    # constant or an alternating vector's could be. Unlike random numbers, no library can change it.
    probe = np.cos(np.arange(1, count + 1) ** 2)
    probe -= trivial * (trivial @ probe)
    project = _project_densely if count <= DENSE_UP_TO else _project_sparsely
    vector = project(normalised(weights), trivial, probe)
    vector = np.asarray(vector / np.linalg.norm(vector))
    first_entry = vector[np.abs(vector) > ZERO][0]
    return vector if first_entry > 0 else -vector


def _project_densely(matrix: Any, trivial: Scores, probe: Scores) -> Any:
    """The probe's projection on the top eigenvectors of `matrix`, but for the trivial one."""
    values, vectors = np.linalg.eigh(matrix.toarray() - DEFLATION * np.outer(trivial, trivial))
    eigenspace = vectors[:, values > values.max() - ZERO]
    return eigenspace @ (eigenspace.T @ probe)


def _project_sparsely(matrix: Any, trivial: Scores, probe: Scores) -> Any:
    """The same projection, by products with the matrix alone."""

    def deflated(vector: Scores) -> Any:
        return matrix @ vector - DEFLATION * trivial * (trivial @ vector)

    operator = LinearOperator(matrix.shape, deflated, dtype=float)
    (value,), _ = eigsh(operator, k=1, which="LA", v0=probe, ncv=LANCZOS_VECTORS, tol=0)
    # The wanted eigenvectors are the null space of this operator. Conjugate gradients find the
    # probe's part outside it, and what is left is the projection.
    shifted = LinearOperator(matrix.shape, lambda v: value * v - deflated(v), dtype=float)
    outside, _ = cg(shifted, shifted @ probe, rtol=1e-12, atol=1e-12)
    return probe - outside
