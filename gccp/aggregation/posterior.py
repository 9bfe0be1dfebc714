"""Not in the paper: a Gaussian process over one query's candidates. See docs/methods.md.

It builds on Diaz (CIKM 2005), MacAvaney et al. (CIKM 2022) and Kim et al. (arXiv 2604.17906).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gccp.aggregation.calibrated import log_odds
from gccp.aggregation.matrix import Scores

OFFSET_VARIANCE = 10.0  # each scorer sees another share of the list, so its mean says little


class Prior(NamedTuple):
    """The settings of `Adaptive`. They were chosen on DL19, where nearby values do as well."""

    first_stage_weight: float = 0.25
    similarity: float = 0.9  # the share of a document's variance that similar ones explain
    noise: float = 1.2  # the variance of a score about the document's relevance
    duplicate: float = 0.8  # texts more similar than this are copies, and share one vote


def posterior_mean(
    prior: Prior, first_stage: Scores, vectors: Any, scorers: Sequence[Scores]
) -> Scores:
    """Each candidate's expected relevance. A scorer has NaN for those that it has not scored.

    `vectors` has a sparse row of unit length, or of zeros, for each candidate. Only similarities
    to scored candidates are computed, so the work is linear in the number of candidates.
    """
    mean = prior.first_stage_weight * standardised(first_stage)
    # A scorer that gives all the same score carries no information.
    scorers = [scorer for scorer in scorers if np.fmax.reduce(scorer) > np.fmin.reduce(scorer)]
    if not scorers:
        return mean
    # An observation is one scorer's score for one candidate. These two say whose, and for which.
    scorer, scored = np.nonzero(~np.isnan(scorers))
    observed = np.concatenate([standardised(log_odds(row[~np.isnan(row)])) for row in scorers])
    # A row for each candidate, and a column for each observation.
    distinct, column = np.unique(scored, return_inverse=True)
    similarity = (vectors @ vectors[distinct].T).toarray()[:, column]
    is_same_scorer = scorer[:, None] == scorer
    # n copies of a text are one piece of evidence, so each has n times the noise.
    copies = (is_same_scorer & (similarity[scored].round(9) > prior.duplicate)).sum(axis=1)
    noise = np.diag(prior.noise * np.maximum(copies, 1))
    covariance = prior.similarity * similarity
    covariance[scored, np.arange(len(scored))] = 1
    among_observations = covariance[scored] + OFFSET_VARIANCE * is_same_scorer + noise
    weights = np.linalg.solve(among_observations, observed - mean[scored])
    # Rounded, so that the solver's last digits break no tie.
    return np.round(mean + covariance @ weights, 9).astype(float)


def standardised(scores: Scores) -> Scores:
    """The scores with a mean of 0 and a variance of 1."""
    if scores.min() == scores.max():
        return np.zeros(len(scores))
    scaled = scores / np.abs(scores).max()  # so that no square overflows
    return ((scaled - scaled.mean()) / scaled.std()).astype(float)
