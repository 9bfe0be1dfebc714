"""Where candidates come from: a run file, a Lucene index, or a search of the corpus."""

import logging
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from gccp.data.dataset import without_duplicates
from gccp.data.exclusions import Exclusions
from gccp.data.first_stages import first_stage_name, name_of_run_file
from gccp.data.readers import Table, read_run
from gccp.data.retrieval import bm25s, lucene
from gccp.data.retrieval.checks import uninformative_scores
from gccp.data.retrieval.dense import DenseSearch
from gccp.data.text import composed
from gccp.data.types import Document, Input, Run
from gccp.errors import GccpError, one_of

log = logging.getLogger(__name__)

Corpus = Callable[[], Iterable[Document]]
BM25_KINDS = ("bm25s", "lucene")


class Retriever:
    """The first stage that a dataset's settings choose.

    Attributes:
        name: What tables call it.
        suffix: The end of the dataset's name, which keeps these candidates apart from BM25's.
        normalise: Applied to BM25's texts, so that words match however accents are encoded.
        input: What was retrieved, once it has been.
    """

    def __init__(
        self,
        kind: str,
        run: Path | None,
        index: Path | None,
        dense: Mapping[str, Any] | None,
        more_kinds: Collection[str] = (),
    ) -> None:
        self.kind = one_of("dataset.retriever", kind, (*BM25_KINDS, "dense", *more_kinds))
        self.name = first_stage_name(kind)
        self.suffix = "" if kind in BM25_KINDS else f"-{kind}"
        self.index = index
        self.dense = DenseSearch(**(dense or {}))
        self.normalise: Callable[[str], str] = composed
        self.input: Input | None = None
        self.check_only_first_stage(run)
        if self.dense != DenseSearch(cache_dir=self.dense.cache_dir) and kind != "dense":
            raise GccpError("The settings in dataset.dense need dataset.retriever=dense: add it.")

    def check_only_first_stage(self, run: Path | None) -> None:
        retriever = self.suffix and f"dataset.retriever={self.kind}"
        given = list(filter(None, [run, self.index and "dataset.index", retriever]))
        if len(given) > 1:
            raise GccpError(
                f"{given[0]} and {given[1]} are two first stages. Give one; dataset.run=false "
                "ignores a run in the dataset's folder."
            )

    def retrieve(
        self, queries: Mapping[str, str], corpus: Corpus, hits: int, exclusions: Exclusions
    ) -> Run:
        label = self.dense.model if self.kind == "dense" else "lucene" if self.index else self.kind
        log.info("No run file: retrieving with %s.", label)
        asked = hits + 1 + max(map(len, exclusions.documents.values()), default=0)
        search = self.dense.search if self.kind == "dense" else self._search_bm25
        run = exclusions.applied_to(
            search(lambda: without_duplicates(corpus()), queries, asked), hits
        )
        if not run:
            raise GccpError("No query has a hit: check that the queries are for this corpus.")
        if problem := uninformative_scores(run, queries):
            message = f"{label} {problem}. Check the texts and their language."
            if self.kind == "dense":
                raise GccpError(message)
            log.warning("%s", message)  # in a small corpus, BM25 can tie by chance
        self.input = Input("run", None, f"retrieved with {label}", {}, sum(map(len, run.values())))
        log.info("%s", self.input)
        return run

    def _search_bm25(self, corpus: Corpus, queries: Mapping[str, str], hits: int) -> Run:
        queries = {query: self.normalise(text) for query, text in queries.items()}
        if self.index:
            return lucene.Index(self.index).search(queries, hits)
        documents = (Document(doc.id, "", self.normalise(doc.passage)) for doc in corpus())
        if self.kind == "bm25s":
            return bm25s.search(documents, queries, hits)
        with tempfile.TemporaryDirectory() as folder:
            return lucene.Index.build(documents, Path(folder)).search(queries, hits)


def read_first_stage(table: Table, exclusions: Exclusions) -> tuple[Run, str]:
    """A run file's hits, and the name of the retriever that made it."""
    run = read_run(table)
    if "score" in table.columns and (problem := uninformative_scores(run, {})):
        log.warning("%s %s. Check that it is the right file.", table.path, problem)
    _, header, cells = table.first
    has_tag = len(header) == 6 and header[1] == "Q0" and table.layout.format == "trec"
    name = name_of_run_file(table.path, cells[-1].strip() if has_tag else "")
    return exclusions.applied_to(run), name
