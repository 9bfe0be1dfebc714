"""The user's own files."""

import logging
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp._internal.progress import progress_bar
from gccp._internal.spool import SpooledDict
from gccp.data.dataset import Contents, Dataset
from gccp.data.exclusions import Exclusions
from gccp.data.first_stages import BM25, chosen_name
from gccp.data.paths import existing
from gccp.data.readers.lists import NUMBERED
from gccp.data.readers.qrels import read_qrels
from gccp.data.readers.roles import DatasetFiles
from gccp.data.readers.runs import retriever_of
from gccp.data.readers.settings import Settings, settings_by_role
from gccp.data.readers.table import Table
from gccp.data.readers.texts import (
    matched_topic_numbers,
    read_corpus,
    read_excluded,
    read_queries,
)
from gccp.data.retrieval import lucene
from gccp.data.retrieval.retriever import Retriever, read_first_stage
from gccp.data.shared_queries import judged_only
from gccp.data.sources.prepared import FILES, prepared_tables, read_manifest
from gccp.data.types import USUAL_HITS, Document, Qrels, Run
from gccp.data.voters import VoterReader
from gccp.errors import flag

log = logging.getLogger(__name__)


class LocalDataset(Dataset):
    """`path` is a folder, or one file that holds it all. Files named one by one win over it."""

    def __init__(
        self,
        path: str | Path | None = None,
        name: str | None = None,
        queries: str | None = None,
        corpus: str | None = None,
        qrels: str | bool | None = None,
        run: str | bool | None = None,
        index: str | None = None,
        retriever: str = "bm25s",
        split: str | None = None,
        remove_query: bool | None = None,
        columns: Mapping[str, Any] | None = None,
        dense: Mapping[str, Any] | None = None,
        format: Mapping[str, Any] | None = None,
        encoding: str | Mapping[str, str] | None = None,
        first_stage: str | None = None,
    ) -> None:
        self.first_stage = chosen_name(first_stage)
        self._root = root = existing("path", path)
        keys = {"queries": queries, "corpus": corpus, "qrels": qrels, "run": run}
        unsought = [role for role, value in keys.items() if value is False]
        given = {
            role: file
            for role, value in keys.items()
            if value is not False and (file := existing(role, value))
        }
        self._retriever = Retriever(retriever, given.get("run"), existing("index", index), dense)
        self.name = str(name or (root.resolve().name if root else "local") + self._retriever.suffix)
        is_set = remove_query is not None
        self._remove_query = flag("dataset.remove_query", remove_query) if is_set else None
        self._settings = settings = settings_by_role(columns, format, encoding, split)
        self._files = DatasetFiles(root, given, unsought + (["run"] if index else []), settings)
        is_as_prepared = not (given or unsought or index) and settings == settings_by_role()
        is_prepared = root and root.is_dir() and "hits" in read_manifest(root)
        self._prepared = root if is_prepared and is_as_prepared else None

    @cached_property
    def tables(self) -> dict[str, Table]:
        return prepared_tables(self._prepared) if self._prepared else self._files.tables

    def prepare(self) -> None:
        self._files.check_unread(needs_run=False)

    def require_text(self) -> None:
        for role in ("queries", "corpus"):
            if role not in self.tables and not (role == "corpus" and self._retriever.index):
                raise self._files.missing(role)

    def contents(self, depth: int, with_text: bool) -> Contents:
        tables = self.tables
        self._check_files(with_text)
        queries, qrels, exclusions = self._queries_and_judgments()
        run = read_first_stage(tables["run"], exclusions) if "run" in tables else {}
        first_stage = self._first_stage_name()
        if self._lists_candidates(qrels):
            log.info("The candidates are each query's own rows of %s.", tables["qrels"].path)
            run = _in_file_order(qrels)
            first_stage = "file order"
        if queries:
            queries, run = self._with_matching_ids(queries, qrels, run)
        else:
            ids = [*qrels, *(run if with_text else ())]
            # A query whose id begins with # has been commented out.
            queries = {query: "" for query in ids if not query.startswith("#")}
        if qrels and (self._is_beir or queries.keys().isdisjoint(qrels)):
            # Before the retrieval. BEIR's file holds the queries of every split.
            queries = judged_only(queries, qrels)
        retrieved = []
        if with_text and not run:
            self.require_text()
            log.info("No run file: retrieving with %s.", self._retriever.label)
            hits = max(depth, USUAL_HITS)
            run = self._retriever.retrieved(queries, self._documents, hits, exclusions)
            retrieved.append(self._retriever.described(run))
        return Contents(
            queries,
            qrels,
            run,
            self._lookup if "corpus" in tables or self._retriever.index else None,
            lambda: [*(table.input for table in tables.values() if table.input), *retrieved],
            first_stage,
        )

    def voter_reader(self) -> VoterReader:
        first_stage = self.tables["run"].path if "run" in self.tables else None
        return VoterReader(self._settings["run"], first_stage, self._queries_and_judgments()[2])

    def _check_files(self, with_text: bool) -> None:
        tables = self.tables
        has_run = "run" in tables
        if not ("queries" in tables or ("qrels" in tables and (has_run or not with_text))):
            raise self._files.missing("queries")
        if with_text and has_run:
            self._retriever.check_beside(tables["run"].path)
        self._files.check_unread(needs_run=with_text)

    def _queries_and_judgments(self) -> tuple[dict[str, str], Qrels, Exclusions]:
        tables = self.tables
        qrels = read_qrels(tables["qrels"]) if "qrels" in tables else {}
        queries = read_queries(tables["queries"]) if "queries" in tables else {}
        excluded = read_excluded(tables["queries"]) if queries else {}
        remove_query = self._is_beir if self._remove_query is None else self._remove_query
        return queries, qrels, Exclusions(remove_query, excluded, qrels)

    def _documents(self, wanted: Collection[str] | None = None) -> Iterable[Document]:
        return read_corpus(self.tables["corpus"], wanted)

    def _lookup(self, wanted: Collection[str]) -> Iterable[Document]:
        if self._retriever.index and "corpus" not in self.tables:
            return lucene.Index.open(self._retriever.index).documents(wanted)
        return progress_bar(self._documents(wanted), description="Reading the corpus", unit="doc")

    def _with_matching_ids(
        self, queries: dict[str, str], qrels: Qrels, run: Run
    ) -> tuple[dict[str, str], Run]:
        table = self.tables["queries"]
        names = matched_topic_numbers(table, queries, qrels or run)
        queries = {names.get(query, query): text for query, text in queries.items()}
        names = matched_topic_numbers(table, run, queries)
        results = self.tables.get("run", table)
        if results.path != table.path and results.columns["query"] == [NUMBERED]:
            # DPR's results have no query ids, so their questions are found by their text.
            ids = {text: query for query, text in queries.items()}
            asked = read_queries(Table(results.path, Settings("queries")))
            names = {number: ids.get(text, f"?{number}") for number, text in asked.items()}
        if names:
            run = SpooledDict((names.get(query, query), hits) for query, hits in run.items())
        return queries, run

    def _lists_candidates(self, qrels: Qrels) -> bool:
        """One table of texts and labels lists each query's candidates, unless all are relevant."""
        tables = self.tables
        is_one_table = (
            qrels and "corpus" in tables and tables["corpus"].path == tables["qrels"].path
        )
        if not (is_one_table and self._files.is_open("run") and self._retriever.name == BM25):
            return False
        return any(grade <= 0 for grades in qrels.values() for grade in grades.values())

    def _first_stage_name(self) -> str:
        if "run" not in self.tables:
            return self._retriever.name
        path = self.tables["run"].path
        manifest = read_manifest(path.parent) if path.name == FILES["run"][0] else {}
        return str(manifest.get("first_stage") or retriever_of(self.tables["run"]))

    @property
    def _is_beir(self) -> bool:
        has_folder = self._root is not None and (self._root / "qrels").is_dir()
        return has_folder or ("qrels" in self.tables and self.tables["qrels"].path.is_dir())


class DemoDataset(LocalDataset):
    def __init__(self) -> None:
        super().__init__(Path(__file__).parents[1] / "demo")


def _in_file_order(qrels: Qrels) -> Run:
    return {
        query: {doc: float(len(grades) - position) for position, doc in enumerate(grades)}
        for query, grades in qrels.items()
    }
