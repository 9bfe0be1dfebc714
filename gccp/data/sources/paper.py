"""The paper's ten datasets, from Pyserini's prebuilt indexes, topics and qrels."""

import logging
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from gccp._internal.files import whole_file
from gccp._internal.spool import SpooledDict
from gccp.data.dataset import Contents
from gccp.data.exclusions import Exclusions
from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.data.paths import existing_path, fingerprint
from gccp.data.readers import read_corpus, read_qrels, read_queries, settings_by_role, table_at
from gccp.data.retrieval import lucene
from gccp.data.retrieval.jvm import require_pyserini
from gccp.data.retrieval.retriever import read_first_stage
from gccp.data.shared_queries import check_overlap
from gccp.data.sources.prepared import write_corpus
from gccp.data.sources.published import Downloader, read_topics_as_anserini
from gccp.data.sources.remote import RemoteDataset
from gccp.data.trec import strictly_falling, written_table
from gccp.data.types import Document, Download, Qrels, Run
from gccp.data.voters import VoterReader
from gccp.errors import flag, one_of

log = logging.getLogger(__name__)

RETRIEVAL_KEYS = {"index", "topics", "qrels", "remove_query"}


class PaperDataset(RemoteDataset):
    """One of the paper's datasets.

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
        files = {"index": index, "queries": queries, "qrels": qrels}
        self._files = {key: existing_path(key, value) for key, value in files.items()}
        self._run = existing_path("run", run)
        self._settings = settings_by_role(columns, format, encoding)
        for role in ("queries", "qrels"):
            if path := self._files[role]:
                self.user_tables[role] = table_at(path, self._settings[role])
        self._downloader = Downloader(self.data_dir, mirror)

    def variant(self) -> dict[str, Any]:
        variant: dict[str, Any] = {key: fingerprint(path) for key, path in self._files.items()}
        for role in ("queries", "qrels"):
            for key, value in self._settings[role].stated.items():
                variant.setdefault(key, {})[role] = value
        known = PAPER_DATASETS.get(self.name)
        is_usual = known and known.retrieval == self._names
        return variant if is_usual else {**variant, "retrieval": self._names}

    def voter_reader(self) -> VoterReader:
        return VoterReader(self._settings["run"], self._run, self._exclusions)

    def downloads(self) -> list[Download]:
        if self.is_ready():
            return []
        require_pyserini()
        return [] if self._files["index"] else self._downloader.downloads(self._names["index"])

    def prepare(self) -> None:
        """With another first stage, the texts that BM25's candidates lack are fetched too."""
        super().prepare()
        if self._run:
            self.load(self.hits)

    def fetch(self) -> Contents:
        require_pyserini()  # before the downloads
        path = self._files["qrels"] or self._downloader.file("qrels", self._names["qrels"])
        tables = self.user_tables | {"qrels": table_at(path, self._settings["qrels"])}
        qrels = read_qrels(tables["qrels"])
        if "queries" in tables:
            queries = read_queries(tables["queries"], qrels)
        else:
            queries = read_topics_as_anserini(
                self._downloader.file("topics", self._names["topics"])
            )
        check_overlap("the qrels", qrels, "the topics", queries, "are left out")
        judged = {query: text for query, text in queries.items() if query in qrels}
        index = self._open_index()
        run = self._exclusions.applied_to(index.search(judged, self.hits + 1), self.hits)
        self._compare_with_paper(run, {query: qrels[query] for query in judged})
        return Contents(judged, qrels, run, index.documents, list(tables.values()))

    def contents(self, depth: int, with_text: bool) -> Contents:
        prepared = super().contents(depth, with_text and not self._run)
        if not self._run:
            return prepared
        table = table_at(self._run, self._settings["run"])
        whole, name = read_first_stage(table, self._exclusions)
        check_overlap("the run", whole, "the queries", prepared.queries, "are left out")
        run = SpooledDict((query, whole[query]) for query in prepared.queries if query in whole)

        def lookup(wanted: Collection[str]) -> Iterator[Document]:
            known = set()
            for document in prepared.lookup(wanted) if prepared.lookup else ():
                known.add(document.id)
                yield document
            if lacking := set(wanted) - known:
                # All queries' at once, so that a run with another limit needs no index again.
                docs = {doc for hits in run.values() for doc in islice(hits, max(depth, self.hits))}
                yield from self._more_texts(docs - known, lacking)

        sources = [s for s in prepared.sources if not (s.input and s.input.role == "run")]
        return replace(
            prepared, run=run, lookup=lookup, sources=[*sources, table], first_stage=name
        )

    def _compare_with_paper(self, run: Run, qrels: Qrels) -> None:
        import ir_measures

        run = {query: strictly_falling(scores) for query, scores in run.items()}
        # trec_eval crashes on a query whose grades are all negative.
        qrels = {query: {d: max(g, 0) for d, g in docs.items()} for query, docs in qrels.items()}
        measured = (ir_measures.nDCG @ 10).calc_aggregate(qrels, run)
        if self._reported and abs(measured - self._reported) > 1e-4:
            log.warning(
                "BM25 on %s has nDCG@10 %.4f, and the paper reports %.4f: these are not its "
                "candidates, so your results are not comparable with its tables.",
                *(self.name, measured, self._reported),
            )

    def _open_index(self) -> lucene.Index:
        require_pyserini()
        return lucene.Index(self._files["index"] or self._downloader.index(self._names["index"]))

    def _more_texts(self, docs: set[str], needed: set[str]) -> list[Document]:
        """Texts from the index. They are kept beside the prepared folder, which never changes."""
        path = self.folder.with_name(f"{self.folder.name}.more-texts.v1.jsonl.gz")
        kept = list(read_corpus(written_table(path, "corpus"))) if path.exists() else []
        have = {document.id for document in kept}
        if needed - have:
            message = (
                "%d candidates of %s are not among BM25's, so their texts come from the index."
            )
            log.info(message, len(needed - have), self._run)
            if found := list(self._open_index().documents(sorted(docs - have))):
                kept += found
                with whole_file(path) as unfinished:
                    write_corpus(unfinished, kept)
        return kept
