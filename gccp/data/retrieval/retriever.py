"""Where candidates come from: a run file, a Lucene index, or a search of the corpus."""

import logging
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from gccp.data.dataset import distinct
from gccp.data.exclusions import Exclusions
from gccp.data.first_stages import first_stage_name
from gccp.data.readers.runs import read_run
from gccp.data.readers.table import Table
from gccp.data.retrieval import bm25s, lucene
from gccp.data.retrieval.checks import lack_of_evidence
from gccp.data.retrieval.dense import DenseSearch
from gccp.data.text import composed
from gccp.data.types import Document, Input, Run
from gccp.errors import GccpError, one_of

log = logging.getLogger(__name__)

Corpus = Callable[[], Iterable[Document]]
BM25 = ("bm25s", "lucene")


class Retriever:
    # BM25 reads the texts in this form, so that a word matches however its accents are encoded.
    normalised: Callable[[str], str] = staticmethod(composed)

    def __init__(
        self,
        retriever: str = "bm25s",
        run: Path | None = None,
        index: Path | None = None,
        dense: Mapping[str, Any] | None = None,
        more_retrievers: Collection[str] = (),
    ) -> None:
        self.retriever = one_of("dataset.retriever", retriever, (*BM25, "dense", *more_retrievers))
        self.run = run
        self.index = index
        self.dense = DenseSearch(**(dense or {}))
        if run and index:
            raise GccpError("A run file and dataset.index are two first stages: give one.")
        if other := run or index:
            self.check_beside(other)
        if self.dense != DenseSearch(cache_dir=self.dense.cache_dir) and retriever != "dense":
            raise GccpError("The settings in dataset.dense need dataset.retriever=dense: add it.")

    @property
    def suffix(self) -> str:
        """The end of the dataset's name, which keeps these candidates apart from BM25's."""
        return "" if self.retriever in BM25 else f"-{self.retriever}"

    @property
    def name(self) -> str:
        """What tables call the first stage, if it is no run file."""
        return first_stage_name(self.retriever)

    @property
    def label(self) -> str:
        """What the log calls the retriever."""
        if self.retriever == "dense":
            return self.dense.model
        return "lucene" if self.index else self.retriever

    def check_beside(self, other: Path) -> None:
        if self.retriever not in BM25:
            raise GccpError(
                f"{other} and dataset.retriever={self.retriever} are two first stages. Give one; "
                "dataset.run=false ignores a run in the dataset's folder."
            )

    def retrieved(
        self, queries: Mapping[str, str], corpus: Corpus, hits: int, exclusions: Exclusions
    ) -> Run:
        asked = hits + exclusions.most
        if self.retriever == "dense":
            run = self.dense.search(lambda: distinct(corpus()), queries, asked)
        else:
            run = self._by_bm25(queries, corpus, asked)
        run = exclusions.applied_to(run, hits)
        if not run:
            raise GccpError("No query has a hit: check that the queries are for this corpus.")
        if self.retriever != "dense" and (problem := lack_of_evidence(run, queries)):
            # In a small corpus BM25 can tie by chance.
            log.warning("BM25 %s. Check the texts and their language.", problem)
        return run

    def _by_bm25(self, queries: Mapping[str, str], corpus: Corpus, hits: int) -> Run:
        queries = {query: self.normalised(text) for query, text in queries.items()}
        if self.index:
            return lucene.Index.open(self.index).search(queries, hits)
        documents = (Document(d.id, "", self.normalised(d.passage)) for d in distinct(corpus()))
        if self.retriever == "bm25s":
            return bm25s.search(documents, queries, hits)
        with tempfile.TemporaryDirectory() as folder:
            return lucene.Index.build(documents, Path(folder)).search(queries, hits)

    def described(self, run: Run) -> Input:
        described = Input(
            "run", None, f"retrieved with {self.label}", {}, sum(map(len, run.values()))
        )
        log.info("%s", described)
        return described


def read_first_stage(table: Table, exclusions: Exclusions) -> Run:
    run = read_run(table)
    if "score" in table.columns and (problem := lack_of_evidence(run, {})):
        log.warning("%s %s. Check that it is the right file.", table.path, problem)
    return exclusions.applied_to(run)
