"""The user's own files."""

import logging
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from gccp.data import lucene
from gccp.data.dataset import Dataset, Material
from gccp.data.first_stage import FirstStage
from gccp.data.overlap import judged_only
from gccp.data.paths import existing
from gccp.data.prepared import check_format
from gccp.data.roles.assignment import Assignment
from gccp.data.roles.corpus import read_corpus
from gccp.data.roles.qrels import read_qrels
from gccp.data.roles.schemas import inputs_of, tables_of, with_columns
from gccp.data.roles.table import Table
from gccp.data.topic_numbers import read_topics, respellings
from gccp.data.types import USUAL_HITS, Document, Qrels, Run
from gccp.errors import GccpError, flag
from gccp.progress import progress_bar
from gccp.spool import SpooledDict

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
        split: str = "test",
        remove_query: bool | None = None,
        columns: Mapping[str, Any] | None = None,
        dense: Mapping[str, Any] | None = None,
    ) -> None:
        self._root = root = existing("path", path)
        if root and root.is_dir():
            check_format(root)
        keys = {"queries": queries, "corpus": corpus, "qrels": qrels, "run": run}
        self._unsought = [role for role, value in keys.items() if value is False]
        self._given = {
            role: file
            for role, value in keys.items()
            if value is not False and (file := existing(role, value))
        }
        self._stage = FirstStage(retriever, self._given.get("run"), existing("index", index), dense)
        self._unsought += ["run"] * bool(index)
        self.name = str(name or (root.resolve().name if root else "local") + self._stage.suffix)
        self._schemas, self._split = with_columns(columns), str(split)
        is_set = remove_query is not None
        self._remove_query = flag("dataset.remove_query", remove_query) if is_set else None
        self._files: dict[bool, dict[str, Path]] = {}
        if not (root or self._given):
            raise _lacks("queries")

    def prepare(self) -> None:
        self._assigned(False)

    def require_text(self) -> None:
        files = self._assigned(True)
        for role in ("queries", "corpus"):
            if role not in files and not (role == "corpus" and self._stage.index):
                raise _lacks(role)

    def material(self, depth: int, with_text: bool) -> Material:
        tables = tables_of(self._assigned(with_text), self._schemas, self._split)
        if not ("queries" in tables or ("qrels" in tables and ("run" in tables or not with_text))):
            raise _lacks("queries")
        qrels = read_qrels(tables["qrels"]) if "qrels" in tables else {}
        is_beir = self._is_beir(tables)
        removes = is_beir if self._remove_query is None else self._remove_query
        run = self._stage.brought(tables["run"], removes) if "run" in tables else {}
        if "queries" in tables:
            queries, run = _spelled_alike(tables["queries"], qrels, run)
        else:
            ids = [*qrels, *(run if with_text else ())]
            queries = {one: "" for one in ids if not one.startswith("#")}  # commented out
        if qrels and (is_beir or queries.keys().isdisjoint(qrels)):
            # Before the retrieval. BEIR's file holds the queries of every split.
            queries = judged_only(queries, qrels)

        def stream() -> Iterable[Document]:
            if "corpus" not in tables:
                raise _lacks("corpus")
            return read_corpus(tables["corpus"])

        def lookup(wanted: Collection[str]) -> Iterable[Document]:
            if self._stage.index and "corpus" not in tables:
                return lucene.Index.open(self._stage.index).documents(wanted)
            return progress_bar(stream(), description="Reading the corpus", unit="doc")

        retrieved = []
        if with_text and not run:
            if not self._stage.index:
                log.info("No run file: retrieving with %s.", self._stage.retriever)
            run = self._stage.retrieved(queries, stream, max(depth, USUAL_HITS), removes)
            retrieved.append(self._stage.described(run))
        paths = [table.path for table in tables.values()]
        return Material(
            queries,
            qrels,
            run,
            lookup if "corpus" in tables or self._stage.index else None,
            lambda: [*inputs_of(tables), *retrieved],
            repeats_documents="corpus" in tables and paths.count(tables["corpus"].path) > 1,
        )

    def _assigned(self, needs_run: bool) -> dict[str, Path]:
        if needs_run not in self._files:
            settings = self._root, self._given, self._schemas, self._split, self._unsought
            files = Assignment(*settings).files(needs_run)
            if needs_run and "run" in files:
                self._stage.check_beside(files["run"])
            self._files[needs_run] = files
        return self._files[needs_run]

    def _is_beir(self, tables: Mapping[str, Table]) -> bool:
        has_folder = self._root is not None and (self._root / "qrels").is_dir()
        return has_folder or ("qrels" in tables and tables["qrels"].path.is_dir())


class DemoDataset(LocalDataset):
    def __init__(self) -> None:
        super().__init__(Path(__file__).parent / "demo")


def _spelled_alike(table: Table, qrels: Qrels, run: Run) -> tuple[dict[str, str], Run]:
    queries = read_topics(table, qrels or run)
    if names := respellings(table, run, queries):
        run = SpooledDict((names.get(one, one), hits) for one, hits in run.items())
    return queries, run


def _lacks(role: str) -> GccpError:
    return GccpError(
        f"Found no {role}. Give a folder with {role}.tsv or {role}.jsonl as dataset.path, "
        f"or set dataset.{role}=<file>."
    )
