"""The documents that are left out of a query's hits."""

import logging
from collections.abc import Collection, Mapping
from itertools import islice
from typing import NamedTuple

from gccp._internal.spool import SpooledDict
from gccp.data.types import Run

log = logging.getLogger(__name__)


class Exclusions(NamedTuple):
    """The rules for one dataset.

    Attributes:
        remove_query: Leaves out the document with the query's id. Some BEIR corpora hold the
            queries themselves.
        documents: Further documents for each query, as BRIGHT lists them.
        qrels: A document that these judge relevant is never left out.
    """

    remove_query: bool = False
    documents: Mapping[str, Collection[str]] = {}
    qrels: Mapping[str, Mapping[str, int]] = {}

    def of(self, query: str) -> set[str]:
        docs = {*self.documents.get(query, ()), *([query] if self.remove_query else ())}
        return {doc for doc in docs if self.qrels.get(query, {}).get(doc, 0) <= 0}

    def applied_to(self, run: Run, hits: int | None = None) -> Run:
        """Each query's first `hits` that remain. It is `run` itself if that changes nothing."""
        affected = sum(not docs.isdisjoint(run[query]) for query in run if (docs := self.of(query)))
        if affected:
            log.info("Left out the query itself or excluded documents in %d queries.", affected)
        elif hits is None:
            return run
        kept: SpooledDict[dict[str, float]] = SpooledDict()
        for query, ranking in run.items():
            excluded = self.of(query)
            if best := dict(islice((h for h in ranking.items() if h[0] not in excluded), hits)):
                kept[query] = best
        return kept
