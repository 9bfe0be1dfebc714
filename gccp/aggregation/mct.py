"""MCT (DeConde et al., 2006): a Markov chain that drifts to the documents that voters prefer."""

import numpy as np

from gccp.aggregation.matrix import Scores, lead_counts, stationary
from gccp.errors import number


def mct(scores: Scores, restart: float = 0.15) -> Scores:
    """A document's score is the share of the time that the chain spends at it.

    Args:
        scores: A row for each voter.
        restart: The chance of a jump to any document, as in PageRank.
    """
    voters, documents = scores.shape
    moves = lead_counts(scores).T / (voters * documents)
    np.fill_diagonal(moves, 1 - moves.sum(axis=1))
    damping = 1 - number("aggregation.restart", restart, 0.0001, 1)
    return stationary(moves, np.full(documents, 1 / documents), damping)
