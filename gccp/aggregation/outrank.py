"""Outranking (Farah and Vanderpooten, SIGIR 2007)."""

import math

import numpy as np

from gccp.aggregation.matrix import Scores, lead_counts
from gccp.errors import number


def outrank(
    scores: Scores,
    preference: float = 0.0,
    veto: float = 0.75,
    concordance: float = 0.0,
    discordance: float = 0.25,
) -> Scores:
    """Against each rival, a document earns the voters that prefer it. The defaults are PyFLAGR's.

    Args:
        scores: A row for each voter.
        preference: A voter prefers a document that leads by this share of the list.
        veto: A voter objects to a document that trails by this share of the list.
        concordance: The share of the voters that must prefer it.
        discordance: The share of the voters that may object.
    """
    voters, documents = scores.shape
    support = lead_counts(scores, _share("preference", preference, documents))
    vetoes = lead_counts(scores, _share("veto", veto, documents)).T
    supported = support >= _share("concordance", concordance, voters)
    unopposed = vetoes <= _share("discordance", discordance, voters)
    return np.asarray((support * (supported & unopposed)).sum(axis=1), dtype=float)


def _share(name: str, share: float, whole: int) -> int:
    return math.floor(round(number(f"aggregation.{name}", share, 0, 1) * whole, 9))
