"""The paper's ten datasets, from Pyserini's prebuilt indexes, topics and qrels."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from gccp._internal.files import whole_file
from gccp._internal.spool import SpooledDict
from gccp.data.dataset import Contents
from gccp.data.exclusions import Exclusions
from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.data.paths import existing, fingerprint
from gccp.data.readers.folders import table_at
from gccp.data.readers.qrels import read_qrels
from gccp.data.readers.runs import retriever_of
from gccp.data.readers.settings import settings_by_role
from gccp.data.readers.texts import read_corpus, read_topics
from gccp.data.retrieval import lucene
from gccp.data.retrieval.jvm import require_pyserini
from gccp.data.retrieval.retriever import read_first_stage
from gccp.data.shared_queries import check_overlap
from gccp.data.sources.prepared import write_corpus, written_table
from gccp.data.sources.published import Publisher, read_topics_as_anserini
from gccp.data.sources.remote import RemoteDataset
from gccp.data.trec import strictly_falling
from gccp.data.types import Document, Download
from gccp.data.voters import VoterReader
from gccp.errors import GccpError, flag, one_of
from gccp.upgrade.prepared import is_prepared_without_settings

log = logging.getLogger(__name__)

RETRIEVAL_KEYS = {"index", "topics", "qrels", "remove_query"}


class PaperDataset(RemoteDataset):
    """One of the paper's datasets, or any other that Pyserini has an index for.

    Args:
        collection: One of the paper's ten, which gives the next three their defaults.
        pyserini: Pyserini's names for the `index`, the `topics` and the `qrels`.
        reported_bm25: The nDCG@10 that BM25 should have.
        remove_query: Whether a document with the query's id is left out.
        index: The user's own index. `queries` and `qrels` likewise replace the downloads.
        mirror: Another place to download from.
        run: Another first stage for the same queries.
    """

    def __init__(
        self,
        collection: str | None = None,
        pyserini: Mapping[str, str | None] | None = None,
        reported_bm25: float | None = None,
        remove_query: bool | None = None,
        index: str | None = None,
        queries: str | None = None,
        qrels: str | None = None,
        columns: Mapping[str, Any] | None = None,
        format: Mapping[str, Any] | None = None,
        encoding: str | Mapping[str, str] | None = None,
        mirror: str | None = None,
        run: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(**settings)
        stated: dict[str, Any] = {**(pyserini or {}), "remove_query": remove_query}
        self._names = {key: value for key, value in stated.items() if value is not None}
        self._reported = reported_bm25
        if collection or not self._names.keys() >= RETRIEVAL_KEYS:
            known = PAPER_DATASETS[one_of("dataset.collection", collection, PAPER_DATASETS)]
            self._names = known.retrieval | self._names
            self._reported = reported_bm25 or known.reported_bm25
            self.size = known.queries
        # The paper's rule has no exception for a relevant document.
        self._exclusions = Exclusions(flag("dataset.remove_query", self._names["remove_query"]))
        self._index = existing("index", index)
        self._queries = existing("queries", queries)
        self._qrels = existing("qrels", qrels)
        self._run = existing("run", run)
        self._settings = settings_by_role(columns, format, encoding)
        for role, path in (("queries", self._queries), ("qrels", self._qrels)):
            if path:
                self.user_tables[role] = table_at(path, self._settings[role])
        self._publisher = Publisher(self.data_dir, mirror)

    def variant(self) -> dict[str, Any]:
        files = {"index": self._index, "queries": self._queries, "qrels": self._qrels}
        variant: dict[str, Any] = {key: fingerprint(path) for key, path in files.items()}
        for key in ("columns", "format", "encoding"):
            values = {role: getattr(self._settings[role], key) for role in ("queries", "qrels")}
            variant[key] = {role: v for role, v in values.items() if v and v != "utf-8"} or None
        if self.name in PAPER_DATASETS:
            is_usual = self._names == PAPER_DATASETS[self.name].retrieval
        else:
            is_usual = is_prepared_without_settings(self.folder_of(variant))
        return variant if is_usual else {**variant, "retrieval": self._names}

    def voter_reader(self) -> VoterReader:
        return VoterReader(self._settings["run"], self._run, self._exclusions)

    def downloads(self) -> list[Download]:
        if self.is_ready():
            return []
        require_pyserini()
        return [] if self._index else self._publisher.downloads(self._names["index"])

    def prepare(self) -> None:
        """With another first stage, the texts that BM25's candidates lack are fetched too."""
        super().prepare()
        if self._run:
            contents = self._with_other_run(self._run, self.prepared(), self.hits)
            docs = (doc for hits in contents.run.values() for doc in islice(hits, self.hits))
            for _ in contents.documents(dict.fromkeys(docs)):
                pass

    def contents(self, depth: int, with_text: bool) -> Contents:
        if not self._run:
            return super().contents(depth, with_text)
        return self._with_other_run(self._run, self.prepared(), max(depth, self.hits))

    def fetch(self) -> Contents:
        require_pyserini()  # before the downloads
        qrels_file = self._qrels or self._publisher.file("qrels", self._names["qrels"])
        tables = [table_at(qrels_file, self._settings["qrels"])]
        qrels = read_qrels(tables[0])
        if self._queries:
            tables.append(self.user_tables["queries"])
            queries = read_topics(tables[1], qrels)
        else:
            queries = read_topics_as_anserini(self._publisher.file("topics", self._names["topics"]))
        check_overlap("the qrels", qrels, "the topics", queries, "are left out")
        judged = {query: text for query, text in queries.items() if query in qrels}
        index = self._opened_index()
        run = self._exclusions.applied_to(index.search(judged, self.hits + 1), self.hits)
        inputs = [table.input for table in tables if table.input]
        return Contents(judged, qrels, run, index.documents, lambda: inputs)

    def inspect(self, contents: Contents) -> None:
        import ir_measures

        run = {query: strictly_falling(scores) for query, scores in contents.run.items()}
        # trec_eval crashes on a query whose grades are all negative.
        qrels = {
            query: {doc: max(grade, 0) for doc, grade in contents.qrels[query].items()}
            for query in contents.queries
        }
        measured = (ir_measures.nDCG @ 10).calc_aggregate(qrels, run)
        if self._reported and abs(measured - self._reported) > 1e-4:
            log.warning(
                "BM25 on %s has nDCG@10 %.4f, and the paper reports %.4f: these are not its "
                "candidates, so results will not compare with its tables.",
                *(self.name, measured, self._reported),
            )

    def _opened_index(self) -> lucene.Index:
        require_pyserini()
        return lucene.Index.open(self._index or self._publisher.index(self._names["index"]))

    def _with_other_run(self, path: Path, prepared: Contents, depth: int) -> Contents:
        table = table_at(path, self._settings["run"])
        run = read_first_stage(table, self._exclusions)

        def lookup(wanted: Collection[str]) -> Iterator[Document]:
            lacking = set(wanted)
            known = set()
            for document in prepared.lookup(wanted) if prepared.lookup else ():
                known.add(document.id)
                yield document
            if lacking - known:
                # All at once, so that a run with another limit needs no index again.
                judged = (run.get(query, ()) for query in prepared.queries)
                docs = {doc for hits in judged for doc in islice(hits, depth)}
                yield from self._further_texts(docs - known, lacking - known)

        def inputs() -> list[Any]:
            kept = [found for found in prepared.inputs() if found.role != "run"]
            return [*kept, *filter(None, [table.input])]

        check_overlap("the run", run, "the queries", prepared.queries, "are left out")
        judged_run = SpooledDict((query, run[query]) for query in prepared.queries if query in run)
        return replace(
            prepared, run=judged_run, lookup=lookup, inputs=inputs, first_stage=retriever_of(table)
        )

    def _further_texts(self, docs: set[str], needed: set[str]) -> Iterable[Document]:
        """Texts from the index. They are kept beside the prepared folder, which never changes."""
        path = self.folder.with_name(f"{self.folder.name}.more-texts.v1.jsonl.gz")
        kept = list(read_corpus(written_table(path, "corpus"))) if path.exists() else []
        have = {document.id for document in kept}
        if needed <= have:
            return kept
        try:
            index = self._opened_index()
        except GccpError as error:
            raise GccpError(
                f"{len(needed - have):,} candidates of {self._run} are not among BM25's, so their "
                f"texts must come from the index. {error}"
            ) from error
        kept += index.documents(sorted(docs - have))
        if kept:
            with whole_file(path) as unfinished:
                write_corpus(unfinished, kept)
        return kept
