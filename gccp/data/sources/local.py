"""The user's own files."""

import logging
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gccp._internal.progress import progress_bar
from gccp._internal.spool import SpooledDict
from gccp.data.dataset import Contents, Dataset
from gccp.data.detection.dataset_files import DatasetFiles
from gccp.data.detection.schemas import USUAL, schemas_with
from gccp.data.first_stages import BM25, chosen_name
from gccp.data.formats.corpus import read_corpus
from gccp.data.formats.qrels import read_qrels
from gccp.data.formats.queries import read_queries
from gccp.data.formats.runs import retriever_of
from gccp.data.formats.table import Table
from gccp.data.paths import existing
from gccp.data.retrieval import lucene
from gccp.data.retrieval.retriever import Retriever
from gccp.data.shared_queries import judged_only
from gccp.data.sources.prepared import FILES, check_format, prepared_first_stage, prepared_tables
from gccp.data.sources.topic_numbers import read_topics, respellings
from gccp.data.types import USUAL_HITS, Document, Qrels, Run
from gccp.data.voters import VoterReader
from gccp.errors import GccpError, flag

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
        if not (root or given):
            raise _lacks("queries")
        self._schemas = schemas = schemas_with(columns, format)
        split = None if split is None else str(split)
        self._files = DatasetFiles(
            root, given, unsought + (["run"] if index else []), schemas, split
        )
        is_as_prepared = not (given or unsought or index or split) and schemas == USUAL
        is_prepared = root and root.is_dir() and "hits" in check_format(root)
        self._prepared = root if is_prepared and is_as_prepared else None

    def prepare(self) -> None:
        if not self._prepared:
            self._files.paths(needs_run=False)

    def require_text(self) -> None:
        paths = USUAL if self._prepared else self._files.paths(needs_run=True)
        for role in ("queries", "corpus"):
            if role not in paths and not (role == "corpus" and self._retriever.index):
                raise _lacks(role)

    def contents(self, depth: int, with_text: bool) -> Contents:
        tables = self._tables(with_text)
        if with_text and "run" in tables:
            self._retriever.check_beside(tables["run"].path)
        if not ("queries" in tables or ("qrels" in tables and ("run" in tables or not with_text))):
            raise _lacks("queries")
        qrels = read_qrels(tables["qrels"]) if "qrels" in tables else {}
        is_beir = self._is_beir(tables)
        removes = self._removes_query(tables)
        if removes:
            _warn_of_relevant_namesakes(qrels)
        run = self._retriever.brought(tables["run"], removes) if "run" in tables else {}
        if run and self._files.is_run_guessed:
            _refuse_judgments_as_run(tables["run"].path, run, qrels)
        first_stage = self._first_stage_name(tables)
        if self._lists_candidates(tables, qrels):
            log.info("The candidates are each query's own rows of %s.", tables["qrels"].path)
            run = _in_file_order(qrels)
            first_stage = "file order"
        if "queries" in tables:
            queries, run = _with_matching_ids(tables, qrels, run)
        else:
            ids = [*qrels, *(run if with_text else ())]
            # A query whose id begins with # has been commented out.
            queries = {query: "" for query in ids if not query.startswith("#")}
        if qrels and (is_beir or queries.keys().isdisjoint(qrels)):
            # Before the retrieval. BEIR's file holds the queries of every split.
            queries = judged_only(queries, qrels)

        def stream() -> Iterable[Document]:
            if "corpus" not in tables:
                raise _lacks("corpus")
            return read_corpus(tables["corpus"])

        def lookup(wanted: Collection[str]) -> Iterable[Document]:
            if self._retriever.index and "corpus" not in tables:
                return lucene.Index.open(self._retriever.index).documents(wanted)
            return progress_bar(stream(), description="Reading the corpus", unit="doc")

        retrieved = []
        if with_text and not run:
            if not self._retriever.index:
                log.info("No run file: retrieving with %s.", self._retriever.retriever)
            run = self._retriever.retrieved(queries, stream, max(depth, USUAL_HITS), removes)
            retrieved.append(self._retriever.described(run))
        paths = [table.path for table in tables.values()]
        return Contents(
            queries,
            qrels,
            run,
            lookup if "corpus" in tables or self._retriever.index else None,
            lambda: [*(table.input for table in tables.values() if table.input), *retrieved],
            repeats_documents="corpus" in tables and paths.count(tables["corpus"].path) > 1,
            first_stage=first_stage,
        )

    def voter_reader(self) -> VoterReader:
        tables = self._tables(with_text=False)
        first_stage = tables["run"].path if "run" in tables else None
        return VoterReader(self._schemas, first_stage, self._removes_query(tables))

    def _tables(self, with_text: bool) -> dict[str, Table]:
        return prepared_tables(self._prepared) if self._prepared else self._files.tables(with_text)

    def _lists_candidates(self, tables: Mapping[str, Table], qrels: Qrels) -> bool:
        """One table of texts and labels lists each query's candidates, unless all are relevant."""
        is_free = "run" not in tables and self._files.seeks_run and self._retriever.name == BM25
        if not (is_free and "qrels" in tables and "corpus" in tables):
            return False
        has_negatives = any(grade <= 0 for grades in qrels.values() for grade in grades.values())
        return has_negatives and tables["qrels"].path == tables["corpus"].path

    def _first_stage_name(self, tables: Mapping[str, Table]) -> str:
        if "run" not in tables:
            return self._retriever.name
        path = tables["run"].path
        if path.name == FILES["run"][0] and check_format(path.parent):
            return prepared_first_stage(path.parent)
        return retriever_of(tables["run"])

    def _removes_query(self, tables: Mapping[str, Table]) -> bool:
        return self._is_beir(tables) if self._remove_query is None else self._remove_query

    def _is_beir(self, tables: Mapping[str, Table]) -> bool:
        has_folder = self._root is not None and (self._root / "qrels").is_dir()
        return has_folder or ("qrels" in tables and tables["qrels"].path.is_dir())


class DemoDataset(LocalDataset):
    def __init__(self) -> None:
        super().__init__(Path(__file__).parents[1] / "demo")


def _with_matching_ids(
    tables: Mapping[str, Table], qrels: Qrels, run: Run
) -> tuple[dict[str, str], Run]:
    queries = read_topics(tables["queries"], qrels or run)
    names = respellings(tables["queries"], run, queries)
    layout = tables["run"].layouts[0] if "run" in tables else None
    if run and layout and layout.dialect.key and layout.dialect.listed:
        # DPR's results have no query ids, so their questions are found by their text.
        asked = replace(
            layout, role="queries", columns={"id": ["qid"], "text": ["question", "query"]}
        )
        ids = {text: query for query, text in queries.items()}
        if tables["queries"].path != tables["run"].path:
            names = {q: ids.get(text, f"?{q}") for q, text in read_queries(Table([asked])).items()}
    if names:
        run = SpooledDict((names.get(query, query), hits) for query, hits in run.items())
    return queries, run


def _in_file_order(qrels: Qrels) -> Run:
    return {
        query: {doc: float(len(grades) - position) for position, doc in enumerate(grades)}
        for query, grades in qrels.items()
    }


def _refuse_judgments_as_run(path: Path, run: Run, qrels: Qrels) -> None:
    """A copy of the judgments would pass for a perfect first stage."""
    judged = [query for query in run if query in qrels]
    if judged and all(qrels[query].get(doc, 0) > 0 for query in judged for doc in run[query]):
        raise GccpError(
            f"{path} looks like a run, but it holds nothing but relevant documents. Ignore it "
            f"with dataset.run=false, or confirm it with dataset.run={path}."
        )


def _warn_of_relevant_namesakes(qrels: Qrels) -> None:
    if harmed := [query for query, grades in qrels.items() if grades.get(query, 0) > 0]:
        log.warning(
            "For %d of the queries, such as %r, a relevant document has the query's id. It is "
            "left out, as in BEIR. If it is no copy of the query, set dataset.remove_query=false.",
            *(len(harmed), harmed[0]),
        )


def _lacks(role: str) -> GccpError:
    value = "<file, or folder of pages>" if role == "corpus" else "<file>"
    return GccpError(
        f"Found no {role}. Give a folder with {role}.tsv or {role}.jsonl as dataset.path, "
        f"or set dataset.{role}={value}."
    )
