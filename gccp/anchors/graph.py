"""The sentence graph (Eq. 5-6)."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gccp.errors import GccpError
from gccp.scheduling.words import content_words, tf_idf

# These keep a graph to about a gigabyte. The paper's m=10 gives a few hundred sentences at most.
MAX_SENTENCES = 30_000
MAX_EDGES = 20_000_000
_WORD = re.compile(r"\w\w+")
BLOCK_ROWS = 256  # of cosines at a time, so that those below theta are never all in memory


def affinity(sentences: Sequence[str], theta: float) -> Any:
    """Sparse TF-IDF cosines of at least `theta`, with 1 on the diagonal (Eq. 5)."""
    count = len(sentences)
    if count > MAX_SENTENCES:
        raise too_large(f"{count:,} sentences", MAX_SENTENCES)
    vectors = tf_idf([content_words(sentence, _WORD) for sentence in sentences])
    columns = vectors.T.tocsr()
    blocks = []
    edges = 0
    for start in range(0, count, BLOCK_ROWS):
        block = vectors[start : start + BLOCK_ROWS] @ columns
        block.data[block.data < theta - 1e-12] = 0  # a cosine of exactly theta stays on any machine
        block.eliminate_zeros()
        edges += block.nnz
        if edges > MAX_EDGES:
            raise too_large("too many edges", MAX_EDGES)
        blocks.append(block.copy())
    return sparse.vstack(blocks).maximum(sparse.identity(count, format="csr")).tocsr()


def normalised(weights: Any) -> Any:
    """D^-1/2 A D^-1/2. The Laplacian of Eq. 6 is I minus this, with the same eigenvectors."""
    scale = sparse.diags(degrees(weights) ** -0.5)
    return scale @ weights @ scale


def degrees(weights: Any) -> Any:
    """The diagonal of D: the sum of each sentence's edges."""
    return np.asarray(weights.sum(axis=1)).ravel()


def too_large(what: str, limit: int) -> GccpError:
    return GccpError(f"The anchor's graph has {what}, and the limit is {limit:,}: lower m.")
