"""From a caller's query and passages to a `Query`, and from its outcome to `Hits`."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from gccp.data.text import well_formed
from gccp.data.types import MAX_DEPTH, Candidate, Query
from gccp.errors import GccpError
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
        read: Whether a model was shown the passage. A passage with no letter or digit never is.
        span: The start and the end of the part that the model read, as in `text[start:end]`.
            It is None if no model read the passage.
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


def hits_of(
    ranker: Ranker,
    outcome: Outcome,
    passages: Sequence[str],
    top_k: int | None,
    keeps_order: bool = False,
) -> Hits:
    """First the passages that were read, then the unread ones, and last the blank ones.

    With `keeps_order` the unread ones stay where the method put them, as in a run's file.
    """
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


def unread_warning(ranker: Ranker, rankings: Sequence[Hits], counts: Sequence[int]) -> list[str]:
    """`counts` are the numbers of passages that were given."""
    unread = sum(hits.unread for hits in rankings)
    if not unread:
        return []
    setting = ranker.setting_to_read(max(counts))
    remedy = f"set {setting}" if setting else "choose a method such as pagc-qyg"
    return [
        f"{unread:,} of {sum(counts):,} documents were not read, and come last. "
        f"To have them all read, {remedy}."
    ]


def scores_warning(were_read_in_the_run: bool) -> list[str]:
    line = (
        "The run that this reranker comes from read the first stage's scores. Without `scores`, "
        "only their order is known, and the ranking may differ from the run's."
    )
    return [line] if were_read_in_the_run else []


def is_blank(text: str) -> bool:
    """A model gives such text a higher score than it gives an irrelevant sentence."""
    return not any(map(str.isalnum, text))


def _falling_probabilities(ranking: Ranking, order: Sequence[int]) -> dict[int, float]:
    """The probabilities nearest to the model's that never rise down the list, by place."""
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
    scores = range(0, -len(passages), -1) if scores is None else listed("scores", scores)
    if len(scores) != len(passages) or not all(
        isinstance(s, Real) and math.isfinite(s) for s in scores
    ):
        raise GccpError(f"scores must be {len(passages)} finite numbers, one per passage.")
    for index, passage in enumerate(passages):
        if not isinstance(passage, str):
            raise GccpError(f"Passage {index} is {type(passage).__name__}: pass its text.")
    candidates = tuple(
        Candidate(str(index), float(score), well_formed(passage).strip())
        for index, (passage, score) in enumerate(zip(passages, scores, strict=True))
        if not is_blank(passage)
    )
    text = " ".join(well_formed(text).split())
    return Query(text, text, candidates)
