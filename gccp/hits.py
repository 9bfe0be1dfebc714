"""From a caller's query and passages to a `Query`, and from its outcome to `Hits`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gccp.data.formats.text import well_formed
from gccp.data.types import MAX_DEPTH, Candidate, Query
from gccp.errors import GccpError
from gccp.lazy import LOADING
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.scheduler import Outcome


@dataclass(frozen=True)
class Hit:
    index: int  # the passage's position in the input
    text: str
    score: float
    components: dict[str, float]  # raw scores, by method
    probability: float | None = None  # of relevance, comparable between calls


class Hits(list[Hit]):
    """Best first. `anchors` holds the text of each anchor used, by component."""

    def __init__(self, hits: Iterable[Hit] = (), anchors: Mapping[str, str] | None = None) -> None:
        super().__init__(hits)
        self.anchors = dict(anchors or {})

    @property
    def anchor(self) -> str | None:
        return next(iter(self.anchors.values()), None)


def hits_of(ranker: Ranker, outcome: Outcome, passages: Sequence[str], top_k: int | None) -> Hits:
    ranking, evidence = outcome.draws[0], outcome.ledger.evidence
    raw = ranker.raw_scores(ranking)
    is_noise = evidence.is_unreadable or evidence.lacks_labels
    chances = [None] * len(passages) if is_noise else _falling_probabilities(ranking)
    hits = (
        Hit(
            at,
            passages[at],
            float(ranking.scores[at]),
            {name: float(own[at]) for name, own in raw.items() if not math.isnan(own[at])},
            probability,
        )
        for at, probability in zip(ranking.order[:top_k], chances, strict=False)
    )
    return Hits(hits, ranking.anchors)


def _falling_probabilities(ranking: Ranking) -> Sequence[float | None]:
    """In the final order: the nearest values to the model's own that never rise down the list."""
    if ranking.probabilities is None or np.isnan(ranking.probabilities).all():
        return [None] * len(ranking.scores)
    with LOADING:
        from scipy.optimize import isotonic_regression
    own = ranking.probabilities[ranking.order]
    scored = np.flatnonzero(~np.isnan(own))
    fitted = isotonic_regression(own[scored], increasing=False).x
    return list(np.interp(np.arange(len(own)), scored, fitted).clip(0, 1).tolist())


def listed(name: str, values: Any) -> list[Any]:
    # A table is iterable too, but gives the names of its columns.
    if hasattr(type(values), "columns"):
        raise GccpError(f"{name} must be a list, not {type(values).__name__}: pass one column.")
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise GccpError(f"{name} must be a list, not {type(values).__name__}.")
    return list(values)


def checked_query(text: Any, passages: list[Any], scores: Any) -> Query:
    if not isinstance(text, str) or not text.strip():
        raise GccpError(f"A query must be text that is not empty, not {text!r}.")
    if len(passages) > MAX_DEPTH:
        raise GccpError(f"A query has {len(passages):,} passages: pass the first {MAX_DEPTH:,}.")
    scores = range(0, -len(passages), -1) if scores is None else listed("scores", scores)
    if len(scores) != len(passages) or not all(
        isinstance(s, Real) and math.isfinite(s) for s in scores
    ):
        raise GccpError(f"scores must be {len(passages)} finite numbers, one per passage.")
    for at, passage in enumerate(passages):
        if not isinstance(passage, str):
            raise GccpError(f"Passage {at} is {type(passage).__name__}: pass its text.")
    candidates = tuple(
        Candidate(str(at), float(score), well_formed(passage).strip())
        for at, (passage, score) in enumerate(zip(passages, scores, strict=True))
    )
    text = " ".join(well_formed(text).split())
    return Query(text, text, candidates)
