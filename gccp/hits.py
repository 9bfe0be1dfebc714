"""From a caller's query and passages to a `Query`, and from its outcome to `Hits`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from gccp.data.text import well_formed
from gccp.data.types import MAX_DEPTH, Candidate, Query
from gccp.errors import GccpError
from gccp.scheduling.diagnostics import diagnose
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.scheduler import Outcome


@dataclass(frozen=True)
class Hit:
    """One passage in a ranking.

    Attributes:
        index: The passage's position in the input.
        text: The passage as it was given.
        score: The method's score. It orders one list, and says nothing across calls.
        components: Each scorer's raw score, by the scorer's name, if it scored this passage.
        probability: The model's belief that the passage is relevant, which can be compared
            across calls. It never rises down the list, and is 0 for a passage that was not read or
            that got no answer. It is None for a method without RG-YN or a trained reranker.
        read: Whether a model was shown the passage. A passage with no letter or digit never is,
            nor is one in a script that the model cannot read.
        span: The start and the end of the part that the model read, as in `text[start:end]`.
            Of several windows, it is the best. It is None if no model read the passage.
        read_by: The names of the scorers that read it. With `method=scout`, the language model
            has read the passage if this holds more than the scout.
    """

    index: int
    text: str
    score: float
    components: dict[str, float]
    probability: float | None = None
    read: bool = True
    span: tuple[int, int] | None = None
    read_by: tuple[str, ...] = ()


class Hits(list[Hit]):
    """A list of `Hit`, best first.

    Attributes:
        anchors: The text of each anchor that was used, by the name of its component.
        unread: How many passages with text the method left unread, also beyond `top_k`.
    """

    unread = 0

    def __init__(
        self, hits: Iterable[Hit] = (), anchors: Mapping[str, str] | None = None, unread: int = 0
    ) -> None:
        super().__init__(hits)
        self.anchors = dict(anchors or {})
        self.unread = unread

    @property
    def anchor(self) -> str | None:
        """The first anchor's text, or None for a method that has no anchor."""
        return next(iter(self.anchors.values()), None)


class Results(NamedTuple):
    """Each query's hits, and what the caller should know about them."""

    hits: list[Hits]
    warnings: list[str]
    notes: list[str]


def results_of(
    ranker: Ranker,
    outcomes: Sequence[Outcome],
    passages: Sequence[Sequence[str]],
    top_k: int | None,
    keeps_order: bool,
) -> Results:
    """With `keeps_order`, unread passages stay where the method put them, as in a run's file."""
    evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
    diagnostics = diagnose(evidence)
    rankings = [
        _hits_of(ranker, outcome, given, top_k, keeps_order)
        for outcome, given in zip(outcomes, passages, strict=True)
    ]
    warnings = list(diagnostics.warnings)
    unreadable = sum(len(found.unreadable) for _, found in evidence if found.read)
    skipped = sum(hits.unread for hits in rankings) - unreadable
    if skipped:
        setting = ranker.setting_to_read(max(map(len, passages)))
        remedy = f"set {setting}" if setting else "choose a method such as pagc-qyg"
        warnings.append(
            f"{skipped:,} of {sum(map(len, passages)):,} documents were not read, and come last. "
            f"To have them all read, {remedy}."
        )
    return Results(rankings, warnings, diagnostics.notes)


def _hits_of(
    ranker: Ranker,
    outcome: Outcome,
    passages: Sequence[str],
    top_k: int | None,
    keeps_order: bool,
) -> Hits:
    """First the passages that were read, then the unread ones, and last the blank ones."""
    ranking = outcome.draws[0]
    evidence = outcome.ledger.evidence
    candidates = outcome.query.candidates
    raw = ranker.raw_scores(ranking)
    read = [place for place in ranking.order if candidates[place].id in evidence.read]
    unread = [place for place in ranking.order if candidates[place].id not in evidence.read]
    order = ranking.order if keeps_order else [*read, *unread]
    down_to_last_read = order[: order.index(read[-1]) + 1] if read else order
    is_noise = evidence.is_unreadable or evidence.lacks_labels
    chances = {} if is_noise else _falling_probabilities(ranking, down_to_last_read)
    # The probabilities never rise, so only at the list's end can one be set to 0.
    for place in reversed(list(chances)):
        is_unknown = ranking.probabilities is not None and math.isnan(ranking.probabilities[place])
        if not (is_unknown and candidates[place].id in evidence.without_label):
            break
        chances[place] = 0.0
    hits = []
    score = math.inf
    for place in order:
        doc = candidates[place].id
        index = int(doc)
        score = min(score, float(ranking.scores[place]))
        components = {n: float(s[place]) for n, s in raw.items() if not math.isnan(s[place])}
        is_read = doc in evidence.read
        hit = Hit(
            index,
            passages[index],
            score,
            components,
            probability=chances.get(place, 0.0) if chances else None,
            read=is_read,
            span=_span_in(passages[index], evidence.spans.get(doc)),
            read_by=tuple(components) if is_read else (),
        )
        hits.append(hit)
    ranked = {hit.index for hit in hits}
    lowest = score if hits else 0.0
    blank = (index for index in range(len(passages)) if index not in ranked)
    hits += [Hit(index, passages[index], lowest, {}, 0.0, read=False) for index in blank]
    return Hits(hits[:top_k], ranking.anchors, len(unread) if read else 0)


def _span_in(passage: str, span: tuple[int, int] | None) -> tuple[int, int] | None:
    """The model was given the passage without the white space around it."""
    if span is None:
        return None
    indent = len(passage) - len(passage.lstrip())
    return span[0] + indent, span[1] + indent


def relevance_scores(hits: Sequence[Hit]) -> list[float]:
    """A score from 0 to 1 for each of a query's hits, as rerank APIs give it.

    It is the hit's probability, if the method has one. Otherwise the best hit has 1 and the worst
    has 0. Equal scores are lowered in the last digit, since some clients sort again.
    """
    has_probabilities = all(hit.probability is not None for hit in hits)
    falling: list[float] = []
    for hit in hits:
        if has_probabilities or is_blank(hit.text):
            score = hit.probability or 0.0
        else:
            spread = hits[0].score - hits[-1].score
            score = (hit.score - hits[-1].score) / spread if spread else 1.0
        falling.append(min(score, math.nextafter(falling[-1], 0)) if falling else score)
    return falling


def is_blank(text: str) -> bool:
    """A model gives such text a higher score than it gives an irrelevant sentence."""
    return not any(map(str.isalnum, text))


def _falling_probabilities(ranking: Ranking, order: Sequence[int]) -> dict[int, float]:
    """The model's probabilities by position, made non-increasing by isotonic regression."""
    if ranking.probabilities is None:
        return {}
    given = ranking.probabilities[list(order)]
    if np.isnan(given).all():
        return {}
    scored = np.flatnonzero(~np.isnan(given))
    fitted = isotonic_regression(given[scored], increasing=False).x
    filled = np.interp(np.arange(len(given)), scored, fitted).clip(0, 1)
    return dict(zip(order, filled.tolist(), strict=True))


def listed(name: str, values: Any) -> list[Any]:
    # A table is iterable too, but gives the names of its columns.
    if hasattr(type(values), "columns"):
        raise GccpError(f"{name} must be a list, not {type(values).__name__}: pass one column.")
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise GccpError(f"{name} must be a list, not {type(values).__name__}.")
    return list(values)


def checked_query(text: Any, passages: list[Any], scores: Any) -> Query:
    """A candidate's id is its passage's position. Blank passages are no candidates."""
    if not isinstance(text, str) or not text.strip():
        raise GccpError(f"A query must be text that is not empty, not {text!r}.")
    if len(passages) > MAX_DEPTH:
        raise GccpError(f"A query has {len(passages):,} passages: pass the first {MAX_DEPTH:,}.")
    given = [] if scores is None else _checked_scores(scores, len(passages))
    # Like a retriever's scores, the stand-ins fall quickly at first and then slowly.
    scores = given or [1 / rank for rank in range(1, len(passages) + 1)]
    for index, passage in enumerate(passages):
        if not isinstance(passage, str):
            raise GccpError(f"Passage {index} is {type(passage).__name__}: pass its text.")
    candidates = tuple(
        Candidate(str(index), float(score), well_formed(passage).strip())
        for index, (passage, score) in enumerate(zip(passages, scores, strict=True))
        if not is_blank(passage)
    )
    text = " ".join(well_formed(text).split())
    return Query(text, text, candidates, has_scores=len(set(given)) > 1)


def _checked_scores(scores: Any, count: int) -> list[float]:
    scores = listed("scores", scores)
    if len(scores) != count or not all(isinstance(s, Real) and math.isfinite(s) for s in scores):
        raise GccpError(f"scores must be {count} finite numbers, one per passage.")
    if scores and scores[0] < scores[-1] and scores == sorted(scores):
        raise GccpError(
            "scores rise down the list, but a higher score must mean a better passage, and the "
            "best passage must come first. If they are distances, pass their negatives."
        )
    return list(scores)
