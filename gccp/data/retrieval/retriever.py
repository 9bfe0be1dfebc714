"""Where candidates come from: a run file, a Lucene index, or a search of the corpus."""

import logging
import tempfile
from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

from gccp._internal.spool import SpooledDict
from gccp.data.first_stages import first_stage_name
from gccp.data.formats.runs import read_run
from gccp.data.formats.table import Table
from gccp.data.retrieval import bm25s, lucene
from gccp.data.retrieval.checks import lack_of_evidence
from gccp.data.retrieval.dense import DenseSearch
from gccp.data.types import Document, Input, Run
from gccp.errors import GccpError, one_of

log = logging.getLogger(__name__)

Corpus = Callable[[], Iterable[Document]]
Excluded = Mapping[str, Collection[str]]  # documents, by query
BM25 = ("bm25s", "lucene")


class Retriever:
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

    def check_beside(self, other: Path) -> None:
        if self.retriever not in BM25:
            raise GccpError(
                f"{other} and dataset.retriever={self.retriever} are two first stages. Give one; "
                "dataset.run=false ignores a run in the dataset's folder."
            )

    def brought(self, table: Table, remove_query: bool, excluded: Excluded | None = None) -> Run:
        run = read_run(table)
        if "score" in table.layouts[0].columns and (problem := lack_of_evidence(run, {})):
            log.warning("%s %s. Check that it is the right file.", table.path, problem)
        return top_hits(run, None, remove_query, excluded) if remove_query or excluded else run

    def retrieved(
        self,
        queries: Mapping[str, str],
        corpus: Corpus,
        hits: int,
        remove_query: bool,
        excluded: Excluded | None = None,
    ) -> Run:
        asked = hits + 1 + max(map(len, (excluded or {}).values()), default=0)
        if self.index:
            run = lucene.Index.open(self.index).search(queries, asked)
        elif self.retriever == "lucene":
            with tempfile.TemporaryDirectory() as folder:
                run = lucene.Index.build(corpus(), Path(folder)).search(queries, asked)
        elif self.retriever == "dense":
            run = self.dense.search(corpus, queries, asked)
        else:
            run = bm25s.search(corpus(), queries, asked)
        run = top_hits(run, hits, remove_query, excluded)
        if self.retriever != "dense" and (problem := lack_of_evidence(run, queries)):
            # In a small corpus BM25 can tie by chance.
            log.warning("BM25 %s. Check the texts and their language.", problem)
        return run

    def described(self, run: Run) -> Input:
        way = {
            "dense": f"retrieved with {self.dense.model}",
            "scoreddocs": "taken from the dataset's scoreddocs",
        }.get(self.retriever, f"retrieved with {'lucene' if self.index else self.retriever}")
        described = Input("run", None, way, {}, sum(map(len, run.values())))
        log.info("%s", described)
        return described


def top_hits(
    run: Run, hits: int | None, remove_query: bool, excluded: Excluded | None = None
) -> Run:
    """Some BEIR corpora hold the queries themselves, under the queries' ids."""
    kept: SpooledDict[dict[str, float]] = SpooledDict()
    themselves = 0
    for query, ranking in run.items():
        themselves += remove_query and query in ranking
        barred = {*(excluded or {}).get(query, ()), query if remove_query else None}
        if best := dict(islice((hit for hit in ranking.items() if hit[0] not in barred), hits)):
            kept[query] = best
    if themselves:
        message = "Left out the hit whose id is the query's own for %d queries, as BEIR does."
        log.info(message, themselves)
    if not kept:
        raise GccpError(
            "No query has a hit: check that the queries and the corpus belong together."
        )
    return kept
