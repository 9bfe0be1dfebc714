"""The Python interface."""

import warnings
from collections.abc import Iterable
from os import PathLike, fspath
from typing import TYPE_CHECKING, Any

import numpy as np

from gccp._internal.lazy import LOADING, PicklableLock
from gccp.errors import GccpError, GccpWarning, whole_number
from gccp.hits import Hit, Hits, checked_query, hits_of, listed, scores_warning, unread_warning
from gccp.scheduling.diagnostics import diagnose
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import rank_all

if TYPE_CHECKING:
    from gccp.config.standalone import Standalone

__all__ = ["Hit", "Hits", "Reranker"]


class Reranker:
    """Reranks passages with a language model. It is safe to share between threads.

    Example:
        >>> reranker = Reranker.load(model="flan-t5-small", method="rg-yn")
        >>> hits = reranker.rerank("do goldfish grow", ["Trains run.", "Goldfish keep growing."])
        >>> hits[0].text
        'Goldfish keep growing.'
    """

    def __init__(self, ranker: Ranker, origin: "Standalone | None" = None) -> None:
        self._ranker = ranker
        self.origin = origin  # for adapters that must say what they ran
        self._calls = PicklableLock()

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
        max_doc_tokens: int | None = None,
        max_query_tokens: int | None = None,
        long_documents: str | None = None,
        device: str | None = None,
        base_url: str | None = None,
        **settings: Any,
    ) -> "Reranker":
        """Makes a reranker from the command line's settings. Weights load at the first call.

        Args:
            model: A choice such as `flan-t5-base`, or a back end: `t5`, `causal` or `openai`.
            method: A choice such as `rg-yn`, `pagc-qyg` or `adaptive`.
            anchor: The anchor strategy of the methods that use GCCP.
            precision: `float32`, `bfloat16`, `float16`, `int8` or `int7`. By default it suits the
                device.
            model_name: A back end's model, as a hub name, a folder or a server's name for it.
            cache_dir: A folder that keeps the model's scores. By default none are kept.
            max_doc_tokens: How much of a passage the model reads. The default is the paper's 128.
            max_query_tokens: The same for the query.
            long_documents: `cut` reads a long passage's opening, and `best-window` the part that
                matches the query best.
            device: `cpu`, `mps`, `cuda` or `cuda:N`. By default it is the best that is free.
            base_url: The address of the server, with `model="openai"`.
            **settings: Any other key, as in `m=20` or `**{"method.k": 10}`.

        Returns:
            The reranker.

        Raises:
            GccpError: If a setting is unknown or has a wrong value.
        """
        optional = {
            "model.precision": precision,
            "model.name": model_name,
            "model.device": device,
            "model.base_url": base_url,
            "max_tokens.doc": max_doc_tokens,
            "max_tokens.query": max_query_tokens,
            "long_documents": long_documents,
        }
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

    @classmethod
    def from_run(
        cls,
        run: str | PathLike[str],
        *,
        cache_dir: str | PathLike[str] | None = None,
        device: str | None = None,
    ) -> "Reranker":
        """Makes the reranker that a stored run evaluated: its method and model, with its settings.

        Given that run's candidates, and their first-stage scores, it gives that run's ranking.
        A run's settings name code, so use only runs that you trust.

        Args:
            run: The run's folder. For one in outputs/, its hash, name or label will do.
            cache_dir: A folder that keeps the model's scores. By default none are kept.
            device: Where the model runs. By default it is as in the run's settings.

        Returns:
            The reranker.

        Raises:
            GccpError: If there is no such run, or its code or its model has changed since.
        """
        with LOADING:
            from gccp.runs.reranking import standalone_of

            origin, _ = standalone_of(fspath(run), cache_dir, device)
        return cls(origin.ranker, origin)

    def rerank(
        self,
        query: str,
        passages: Iterable[str],
        scores: Iterable[float] | None = None,
        top_k: int | None = None,
    ) -> Hits:
        """Ranks the passages for one query.

        Args:
            query: The query's text.
            passages: Their texts, in the first stage's order. There may be up to 5,000.
            scores: The first stage's score for each passage, if it is known.
            top_k: How many hits to return. By default all are returned.

        Returns:
            The hits, best first.

        Raises:
            GccpError: If the input is malformed, the model fails, or it cannot read the text.

        Warns:
            GccpWarning: If the ranking rests on weak evidence, as when passages were cut or unread.
        """
        return self._rerank([query], [passages], [scores], top_k)[0]

    def rerank_many(
        self,
        queries: Iterable[str],
        passages: Iterable[Iterable[str]],
        scores: Iterable[Iterable[float] | None] | None = None,
        top_k: int | None = None,
    ) -> list[Hits]:
        """Ranks the passages of several queries, which is faster than one call for each.

        Args:
            queries: The queries' texts.
            passages: A list of passages for each query.
            scores: A list of first-stage scores, or None, for each query.
            top_k: How many hits to return for each query. By default all are returned.

        Returns:
            Each query's hits, in the order of `queries`.

        Raises:
            GccpError: In the cases that `rerank` names, and if the lists differ in number.
        """
        return self._rerank(queries, passages, scores, top_k)

    def _rerank(self, queries: Any, passages: Any, scores: Any, top_k: Any) -> list[Hits]:
        if top_k is not None:
            top_k = whole_number("top_k", int(top_k) if isinstance(top_k, np.integer) else top_k)
        texts = listed("queries", queries)
        lists = [listed("passages", group) for group in listed("passages", passages)]
        first_stages = [None] * len(texts) if scores is None else listed("scores", scores)
        if not len(texts) == len(lists) == len(first_stages):
            raise GccpError(
                f"Give each of the {len(texts)} queries one list of passages and scores."
            )
        checked = list(map(checked_query, texts, lists, first_stages))
        with self._calls.lock:
            outcomes = rank_all(self._ranker, checked)
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        weak = diagnose(evidence, windows=bool(self._ranker.window)).warnings
        keeps_order = bool(self.origin and self.origin.keeps_order)
        rankings = [
            hits_of(self._ranker, outcome, given, top_k, keeps_order)
            for outcome, given in zip(outcomes, lists, strict=True)
        ]
        weak += unread_warning(self._ranker, rankings, list(map(len, lists)))
        if self.origin and any(given is None for given in first_stages):
            weak += scores_warning(self.origin.keeps_order and self.origin.reads_first_stage_scores)
        if weak:
            warnings.warn(" ".join(weak), GccpWarning, stacklevel=3)
        return rankings
