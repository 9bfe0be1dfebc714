"""A model for MTEB's reranking tasks."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.files import slug
from gccp.data.trec import strictly_falling
from gccp.data.types import Document
from gccp.errors import GccpError, flag, missing_extra
from gccp.reranker import Reranker

try:
    from mteb.models import ModelMeta
except ImportError as error:
    raise missing_extra("mteb", "mteb") from error

log = logging.getLogger(__name__)

GROUP = 256  # queries whose texts are in memory at once


class GccpSearch:
    """Lets MTEB evaluate a `Reranker`, which sees each query's candidates together.

    Args:
        reranker: What `Reranker.load` gives.
        keep_order: Whether the task lists its candidates in a retriever's order, as it does after
            `convert_to_reranking`. By default they are shuffled by a hash of their text, since
            MTEB's reranking tasks list the relevant ones first.

    Raises:
        GccpError: If the task has no candidates, or its documents or queries are not text.
    """

    def __init__(self, reranker: Reranker, keep_order: bool = False) -> None:
        self._keep_order = flag("keep_order", keep_order)
        if not isinstance(reranker, Reranker):
            raise GccpError(f"Pass the result of Reranker.load, not {reranker!r}.")
        self.reranker = reranker
        self._name = f"gccp/{slug(reranker.name)}"
        self._corpus: Any = None
        self._rows: dict[str, int] = {}

    @cached_property
    def mteb_model_meta(self) -> ModelMeta:
        """MTEB reuses results by name and revision, so the revision covers every setting."""
        revision = self.reranker.hash
        if not self._keep_order:
            revision = digest([revision, "shuffled"])
        about = {"name": self._name, "revision": revision, "model_type": ["cross-encoder"]}
        return ModelMeta.create_empty(about)

    def index(self, corpus: Any, **_: Any) -> None:
        """Keeps the task's corpus, from which `search` takes the candidates' texts."""
        if "text" not in corpus.column_names:
            raise GccpError("This task's documents have no text: choose a text retrieval task.")
        self._corpus = corpus
        self._rows = {doc: row for row, doc in enumerate(corpus["id"])}

    def search(
        self,
        queries: Any,
        *,
        top_k: int,
        top_ranked: Mapping[str, Sequence[str]] | None = None,
        **_: Any,
    ) -> dict[str, dict[str, float]]:
        """Reranks each query's `top_ranked` documents, and returns the best `top_k` scores."""
        if top_ranked is None:
            raise GccpError(
                "gccp reranks, and this task has no candidates. Run a retriever first, and pass "
                "its predictions to task.convert_to_reranking."
            )
        results: dict[str, dict[str, float]] = {query: {} for query in queries["id"]}
        waiting: Iterator[Any] = (row for row in queries if top_ranked.get(row["id"]))
        while group := list(islice(waiting, GROUP)):
            queries = list(map(_query_text, group))
            lists = [self._candidates(row, top_ranked[row["id"]]) for row in group]
            candidates = [list(passages) for passages in lists]
            # Without scores, the order would stand in for a first stage's.
            scores = None if self._keep_order else [[0.0] * len(docs) for docs in candidates]
            texts = (passages.values() for passages in lists)
            rankings = self.reranker.rerank_many(queries, texts, scores, top_k)
            for row, docs, hits in zip(group, candidates, rankings, strict=True):
                # MTEB evaluates with trec_eval, which would break ties by id.
                results[row["id"]] = strictly_falling({docs[hit.index]: hit.score for hit in hits})
        if empty := sum(not hits for hits in results.values()):
            log.warning("%d of the %d queries have no candidates.", empty, len(results))
        return results

    def _candidates(self, query: Mapping[str, Any], listed: Sequence[str]) -> dict[str, str]:
        """Each candidate's text by its id, in the order in which the reranker gets them."""
        docs = list(dict.fromkeys(listed))
        passages = dict(zip(docs, self._passages(docs), strict=True))
        if not self._keep_order:
            # Ids may tell the label too, so they decide only between copies, and by their hash.
            docs.sort(key=lambda doc: (digest([query["text"], passages[doc]]), digest(doc)))
        return {doc: passages[doc] for doc in docs}

    def _passages(self, docs: Sequence[str]) -> list[str]:
        if missing := [doc for doc in docs if doc not in self._rows]:
            raise GccpError(
                f"The candidate {missing[0]!r} is not in this task's corpus. Use predictions "
                "that were made for this task."
            )
        rows = self._corpus[[self._rows[doc] for doc in docs]]
        titles = rows.get("title", [""] * len(docs))
        fields = zip(docs, titles, rows["text"], strict=True)
        return [Document(doc, title or "", text or "").passage for doc, title, text in fields]


def _query_text(row: Mapping[str, Any]) -> str:
    """The query with the task's instruction after it, as MTEB gives it to its models."""
    if not isinstance(row.get("text"), str):
        raise GccpError(f"The query {row['id']!r} is not plain text: choose a text retrieval task.")
    return f"{row['text']} {row.get('instruction') or ''}".strip()
