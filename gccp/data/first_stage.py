"""Where candidates come from: a run file, a Lucene index, or BM25 over the corpus."""

import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from gccp.data import bm25s_search, lucene
from gccp.data.formats.runs import read_run
from gccp.data.types import Document, Run
from gccp.errors import GccpError, one_of

Corpus = Callable[[], Iterable[Document]]


@dataclass(frozen=True)
class FirstStage:
    retriever: str = "bm25s"
    run: Path | None = None
    index: Path | None = None

    def __post_init__(self) -> None:
        one_of("dataset.retriever", self.retriever, ("bm25s", "lucene"))
        if self.run and self.index:
            raise GccpError("A run file and dataset.index are two first stages: give one.")

    def candidates(
        self, queries: Mapping[str, str], corpus: Corpus, hits: int, remove_query: bool
    ) -> Run:
        if self.run:
            return top_hits(read_run(self.run), None, remove_query)
        if self.index:
            run = lucene.Index.open(self.index).search(queries, hits + 1)
        elif self.retriever == "lucene":
            with tempfile.TemporaryDirectory() as folder:
                run = lucene.Index.build(corpus(), Path(folder)).search(queries, hits + 1)
        else:
            run = bm25s_search.search(corpus(), queries, hits + 1)
        return top_hits(run, hits, remove_query)


def top_hits(run: Run, hits: int | None, remove_query: bool) -> Run:
    """Some BEIR corpora hold the queries themselves, under the queries' ids."""
    kept = {
        query: dict(
            islice(((d, s) for d, s in own.items() if not (remove_query and d == query)), hits)
        )
        for query, own in run.items()
    }
    if not any(kept.values()):
        raise GccpError(
            "No query has a hit: check that the queries and the corpus belong together."
        )
    return {query: own for query, own in kept.items() if own}
