"""The Python interface."""

import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np

from gccp.data.formats.text import well_formed
from gccp.data.types import MAX_DEPTH, Candidate, Query
from gccp.errors import GccpError, GccpWarning, whole_number
from gccp.lazy import LOADING, Turns
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.scheduler import Outcome, rank_all
from gccp.scheduling.verdict import judge

RUN_SETTINGS = {
    "dataset",
    "depth",
    "limit",
    "measures",
    "timing",
    "data_dir",
    "output_dir",
    "sweep",
}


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


class Reranker:
    def __init__(self, ranker: Ranker) -> None:
        self._ranker = ranker
        self._turns = Turns()

    def __repr__(self) -> str:
        return f"Reranker({self._ranker.name})"

    @classmethod
    def load(
        cls,
        model: str = "flan-t5-large",
        method: str = "pagc-qyg",
        anchor: str = "spectral",
        precision: str | None = None,
        *,
        model_name: str | PathLike[str] | None = None,
        cache_dir: str | PathLike[str] | None = None,
        **settings: Any,
    ) -> "Reranker":
        """Takes the command line's names, and its other keys as `m=20` or `**{"method.k": 5}`.

        Weights load at the first call. Scores are cached on disk only if `cache_dir` is given.
        """
        for key in settings:
            if key.split(".")[0] in RUN_SETTINGS:
                raise GccpError(
                    f"{key} is a setting of run.py. A Reranker ranks all that it is given."
                )
        optional = {"model.precision": precision, "model.name": model_name}
        settings = {
            "model": model,
            "method": method,
            "anchor": anchor,
            "cache_dir": cache_dir,
            **{key: value for key, value in optional.items() if value is not None},
            **settings,
        }
        with LOADING:
            from gccp.config.build import Builder
            from gccp.config.composer import Composer
            from gccp.config.overrides import as_override

            config = Composer().compose([as_override(*pair) for pair in settings.items()])
            builder = Builder(config, backends={})
            ranker = builder.ranker()
        if "model.name" in settings and (mistake := builder.unread_model_name()):
            raise GccpError(mistake)
        if not ranker.reads_text:
            raise GccpError(f"{method} works on run files, not on passages: use run.py.")
        ranker.draws = 1
        return cls(ranker)

    def rerank(
        self,
        query: str,
        passages: Iterable[str],
        scores: Iterable[float] | None = None,
        top_k: int | None = None,
    ) -> Hits:
        """`passages` are in first-stage order, and `scores` are the first stage's, if known."""
        return self._rerank([query], [passages], [scores], top_k)[0]

    def rerank_many(
        self,
        queries: Iterable[str],
        passages: Iterable[Iterable[str]],
        scores: Iterable[Iterable[float] | None] | None = None,
        top_k: int | None = None,
    ) -> list[Hits]:
        """As `rerank` for each query, with batches filled across them."""
        return self._rerank(queries, passages, scores, top_k)

    def _rerank(self, queries: Any, passages: Any, scores: Any, top_k: Any) -> list[Hits]:
        if top_k is not None:
            top_k = whole_number("top_k", int(top_k) if isinstance(top_k, np.integer) else top_k)
        texts = _listed("queries", queries)
        lists = [_listed("passages", own) for own in _listed("passages", passages)]
        first_stages = [None] * len(texts) if scores is None else _listed("scores", scores)
        if not len(texts) == len(lists) == len(first_stages):
            raise GccpError(
                f"Give each of the {len(texts)} queries one list of passages and scores."
            )
        checked = list(map(_query, texts, lists, first_stages))
        with self._turns.lock:
            outcomes = rank_all(self._ranker, checked)
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        if weak := judge(evidence, windows=bool(self._ranker.window)).warnings:
            warnings.warn(" ".join(weak), GccpWarning, stacklevel=3)
        return [self._hits(*pair, top_k) for pair in zip(outcomes, lists, strict=True)]

    def _hits(self, outcome: Outcome, passages: list[str], top_k: int | None) -> Hits:
        ranking, evidence = outcome.draws[0], outcome.ledger.evidence
        raw = self._ranker.raw_scores(ranking)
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


def _listed(name: str, values: Any) -> list[Any]:
    # A table is iterable too, but gives the names of its columns.
    if hasattr(type(values), "columns"):
        raise GccpError(f"{name} must be a list, not {type(values).__name__}: pass one column.")
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise GccpError(f"{name} must be a list, not {type(values).__name__}.")
    return list(values)


def _query(text: Any, passages: list[Any], scores: Any) -> Query:
    if not isinstance(text, str) or not text.strip():
        raise GccpError(f"A query must be text that is not empty, not {text!r}.")
    if len(passages) > MAX_DEPTH:
        raise GccpError(f"A query has {len(passages):,} passages: pass the first {MAX_DEPTH:,}.")
    scores = range(0, -len(passages), -1) if scores is None else _listed("scores", scores)
    if len(scores) != len(passages) or not all(
        isinstance(s, Real) and math.isfinite(s) for s in scores
    ):
        raise GccpError(f"scores must be {len(passages)} finite numbers, one a passage.")
    for at, passage in enumerate(passages):
        if not isinstance(passage, str):
            raise GccpError(f"Passage {at} is {type(passage).__name__}: pass its text.")
    candidates = tuple(
        Candidate(str(at), float(score), well_formed(passage).strip())
        for at, (passage, score) in enumerate(zip(passages, scores, strict=True))
    )
    text = " ".join(well_formed(text).split())
    return Query(text, text, candidates)
