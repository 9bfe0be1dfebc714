"""The user's own files."""

import logging
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp._internal.progress import progress_bar
from gccp._internal.spool import SpooledDict
from gccp.data.dataset import Contents, Dataset, Source
from gccp.data.exclusions import Exclusions
from gccp.data.first_stages import stated_first_stage
from gccp.data.paths import existing_path
from gccp.data.readers import (
    NUMBERED,
    DatasetFiles,
    Settings,
    Table,
    matched_topic_numbers,
    read_corpus,
    read_excluded,
    read_qrels,
    read_queries,
    settings_by_role,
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
    """`path` is a folder, or one file with the whole dataset. A file named by key overrides it."""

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
        self.first_stage = stated_first_stage(first_stage)
        self._root = root = existing_path("path", path)
        keys = {"queries": queries, "corpus": corpus, "qrels": qrels, "run": run}
        self._disabled = [role for role in keys if keys[role] is False] + (["run"] if index else [])
        paths = {
            role: existing_path(role, value) for role, value in keys.items() if value is not False
        }
        self._given = {role: file for role, file in paths.items() if file}
        self._retriever = Retriever(
            retriever, paths.get("run"), existing_path("index", index), dense
        )
        self.name = str(name or (root.resolve().name if root else "local") + self._retriever.suffix)
        is_set = remove_query is not None
        self._remove_query = flag("dataset.remove_query", remove_query) if is_set else None
        self._settings = settings_by_role(columns, format, encoding, split)
        if not (root or self._given):
            raise self._files.missing("queries")

    @cached_property
    def tables(self) -> dict[str, Table]:
        has_settings = self._given or self._disabled or self._settings != settings_by_role()
        if self._root and "hits" in read_manifest(self._root) and not has_settings:
            return prepared_tables(self._root)
        return self._files.tables

    def prepare(self) -> None:
        self._files.check_unread(needs_run=False)

    def require_text(self) -> None:
        for role in ("queries", "corpus"):
            if role not in self.tables and not (role == "corpus" and self._retriever.index):
                raise self._files.missing(role)

    def contents(self, depth: int, with_text: bool) -> Contents:
        tables = self.tables
        self._check_files(with_text)
        qrels = read_qrels(tables["qrels"]) if "qrels" in tables else {}
        exclusions = self._exclusions(qrels)
        run, first_stage = self._given_run(qrels, exclusions)
        if "queries" in tables:
            queries = read_queries(tables["queries"], qrels or run)
            run = self._with_ids_of(queries, run)
        else:
            ids = [*qrels, *(run if with_text else ())]
            # A query whose id begins with # has been commented out.
            queries = {query: "" for query in ids if not query.startswith("#")}
        if qrels and (self._is_beir or queries.keys().isdisjoint(qrels)):
            # Before the retrieval. BEIR's file holds the queries of every split.
            queries = judged_only(queries, qrels)
        if with_text and not run:
            self.require_text()
            hits = max(depth, USUAL_HITS)
            run = self._retriever.retrieve(queries, self._documents, hits, exclusions)
        lookup = self._lookup if "corpus" in tables or self._retriever.index else None
        sources: list[Source] = [*tables.values(), self._retriever]
        return Contents(queries, qrels, run, lookup, sources, first_stage)

    def voter_reader(self) -> VoterReader:
        tables = self.tables
        qrels = read_qrels(tables["qrels"]) if "qrels" in tables else {}
        first_stage = tables["run"].path if "run" in tables else None
        return VoterReader(self._settings["run"], first_stage, self._exclusions(qrels))

    @cached_property
    def _files(self) -> DatasetFiles:
        return DatasetFiles(self._root, self._given, self._disabled, self._settings)

    @property
    def _is_beir(self) -> bool:
        has_folder = self._root is not None and (self._root / "qrels").is_dir()
        return has_folder or ("qrels" in self.tables and self.tables["qrels"].path.is_dir())

    def _check_files(self, with_text: bool) -> None:
        tables = self.tables
        if not ("queries" in tables or ("qrels" in tables and ("run" in tables or not with_text))):
            raise self._files.missing("queries")
        if with_text and "run" in tables:
            self._retriever.check_only_first_stage(tables["run"].path)
        self._files.check_unread(needs_run=with_text)

    def _exclusions(self, qrels: Qrels) -> Exclusions:
        excluded = read_excluded(self.tables["queries"]) if "queries" in self.tables else {}
        remove_query = self._is_beir if self._remove_query is None else self._remove_query
        return Exclusions(remove_query, excluded, qrels)

    def _given_run(self, qrels: Qrels, exclusions: Exclusions) -> tuple[Run, str]:
        """The run that the files hold, which is empty if there is none, and its first stage."""
        if table := self.tables.get("run"):
            run, name = read_first_stage(table, exclusions)
            manifest = read_manifest(table.path.parent) if table.path.name == FILES["run"] else {}
            return run, str(manifest.get("first_stage") or name)
        if self._qrels_list_candidates(qrels):
            log.info("The candidates are each query's own rows of %s.", self.tables["qrels"].path)
            return _in_file_order(qrels), "file order"
        return {}, self._retriever.name

    def _qrels_list_candidates(self, qrels: Qrels) -> bool:
        """One table of texts and labels lists each query's candidates, unless all are relevant."""
        tables = self.tables
        is_one_table = (
            qrels and "corpus" in tables and tables["corpus"].path == tables["qrels"].path
        )
        if not is_one_table or "run" in self._disabled or self._retriever.suffix:
            return False
        return any(grade <= 0 for grades in qrels.values() for grade in grades.values())

    def _with_ids_of(self, queries: dict[str, str], run: Run) -> Run:
        """The run with its query ids spelt as in the file of queries."""
        table = self.tables["queries"]
        names = matched_topic_numbers(table, run, queries)
        results = self.tables.get("run", table)
        if results.path != table.path and results.columns["query"] == [NUMBERED]:
            # DPR's results have no query ids, so their questions are found by their text.
            ids = {text: query for query, text in queries.items()}
            asked = read_queries(Table(results.path, Settings("queries")))
            names = {number: ids.get(text, f"?{number}") for number, text in asked.items()}
        renamed = ((names.get(query, query), hits) for query, hits in run.items())
        return SpooledDict(renamed) if names else run

    def _documents(self) -> Iterable[Document]:
        return read_corpus(self.tables["corpus"])

    def _lookup(self, wanted: Collection[str]) -> Iterable[Document]:
        if self._retriever.index and "corpus" not in self.tables:
            return lucene.Index(self._retriever.index).documents(wanted)
        return progress_bar(self._documents(), description="Reading the corpus", unit="doc")


class DemoDataset(LocalDataset):
    def __init__(self) -> None:
        super().__init__(Path(__file__).parents[1] / "demo")


def _in_file_order(qrels: Qrels) -> Run:
    return {
        query: {doc: float(len(grades) - position) for position, doc in enumerate(grades)}
        for query, grades in qrels.items()
    }
