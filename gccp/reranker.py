"""The Python interface."""

import warnings
from collections.abc import Iterable
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from gccp.errors import GccpError, GccpWarning, whole_number
from gccp.hits import Hit, Hits, checked_query, hits_of, listed, unread_warning
from gccp.lazy import LOADING, Turns
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import rank_all
from gccp.scheduling.verdict import judge

if TYPE_CHECKING:
    from gccp.config.standalone import Standalone

__all__ = ["Hit", "Hits", "Reranker"]


class Reranker:
    def __init__(self, ranker: Ranker, origin: "Standalone | None" = None) -> None:
        self._ranker = ranker
        self.origin = origin  # for adapters that must say what they ran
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
            from gccp.config.overrides import as_override
            from gccp.config.standalone import Standalone

            origin = Standalone([as_override(*pair) for pair in settings.items()])
        return cls(origin.ranker, origin)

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
        texts = listed("queries", queries)
        lists = [listed("passages", own) for own in listed("passages", passages)]
        first_stages = [None] * len(texts) if scores is None else listed("scores", scores)
        if not len(texts) == len(lists) == len(first_stages):
            raise GccpError(
                f"Give each of the {len(texts)} queries one list of passages and scores."
            )
        checked = list(map(checked_query, texts, lists, first_stages))
        with self._turns.lock:
            outcomes = rank_all(self._ranker, checked)
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        weak = judge(evidence, windows=bool(self._ranker.window)).warnings
        rankings = [
            hits_of(self._ranker, *pair, top_k) for pair in zip(outcomes, lists, strict=True)
        ]
        if weak := weak + unread_warning(self._ranker, rankings, list(map(len, lists))):
            warnings.warn(" ".join(weak), GccpWarning, stacklevel=3)
        return rankings
