"""Any collection of ir_datasets."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gccp._internal.files import slug
from gccp.data.dataset import Contents, distinct
from gccp.data.exclusions import Exclusions
from gccp.data.paths import existing, fingerprint
from gccp.data.readers.folders import table_at
from gccp.data.readers.qrels import warn_of_several_grades
from gccp.data.readers.runs import retriever_of
from gccp.data.readers.settings import settings_by_role
from gccp.data.retrieval.retriever import Retriever, read_first_stage
from gccp.data.shared_queries import judged_only
from gccp.data.sources.irds_fields import document, field_names, text
from gccp.data.sources.remote import RemoteDataset
from gccp.data.text import clean_id
from gccp.data.types import Document, Qrels, Run
from gccp.data.voters import VoterReader
from gccp.errors import GccpError, first_line, import_extra

log = logging.getLogger(__name__)

EXCLUDED = -100  # BRIGHT's grade for a document that must not be ranked


class IrDataset(RemoteDataset):
    def __init__(
        self,
        id: str,
        retriever: str = "bm25s",
        run: str | None = None,
        index: str | None = None,
        query_field: str | list[str] | None = None,
        name: str | None = None,
        doc_fields: str | list[str] | None = None,
        columns: Mapping[str, Any] | None = None,
        dense: Mapping[str, Any] | None = None,
        format: Mapping[str, Any] | None = None,
        encoding: str | Mapping[str, str] | None = None,
        **settings: Any,
    ) -> None:
        self._id = str(id)
        self._query_field = query_field
        self._query_fields = field_names("query_field", query_field)
        self._doc_fields = field_names("doc_fields", doc_fields)
        files = existing("run", run), existing("index", index)
        self._retriever = Retriever(retriever, *files, dense, ["scoreddocs"])
        self._settings = settings_by_role(columns, format, encoding)["run"]
        super().__init__(name or slug(self._id) + self._retriever.suffix, **settings)
        if self._retriever.run:
            self.user_tables["run"] = table_at(self._retriever.run, self._settings)

    def variant(self) -> dict[str, Any]:
        stage = self._retriever
        return {
            "id": self._id,
            "query_field": self._query_field,
            "doc_fields": self._doc_fields or None,
            "retriever": None if stage.run or stage.index else stage.retriever,
            "dense": stage.dense.identity() if stage.retriever == "dense" else None,
            "run": fingerprint(stage.run),
            "columns": self._settings.columns or None,
            "format": self._settings.format,
            "encoding": None if self._settings.encoding == "utf-8" else self._settings.encoding,
            "index": fingerprint(stage.index),
        }

    def fetch(self) -> Contents:
        source = self._source()
        stage = self._retriever

        def stream(_: Collection[str] = ()) -> Iterable[Document]:
            """Some collections repeat an id, which the user cannot change."""
            with self._plain_errors():
                documents = (document(doc, self._doc_fields) for doc in source.docs_iter())
                yield from distinct(documents, keep_first=True)

        with self._plain_errors():
            qrels, excluded = self._judgments(source)
            queries = self._queries(source)
        if qrels:
            queries = judged_only(queries, qrels)
        exclusions = Exclusions(self._id.startswith("beir/"), excluded, qrels)
        if table := self.user_tables.get("run"):
            run = read_first_stage(table, exclusions)
            inputs = list(filter(None, [table.input]))
            return Contents(queries, qrels, run, stream, lambda: inputs, retriever_of(table))
        if stage.retriever == "scoreddocs":
            run = exclusions.applied_to(self._scored(source, queries), self.hits)
        else:
            run = stage.retrieved(queries, stream, self.hits, exclusions)
        inputs = [stage.described(run)]
        return Contents(queries, qrels, run, stream, lambda: inputs, stage.name)

    def voter_reader(self) -> VoterReader:
        exclusions = Exclusions(self._id.startswith("beir/"), {}, self.prepared().qrels)
        return VoterReader(self._settings, self._retriever.run, exclusions)

    def _source(self) -> Any:
        ir_datasets = import_extra("ir_datasets", "irds")
        try:
            source = ir_datasets.load(self._id)
        except KeyError as error:
            raise GccpError(f"ir_datasets has no {self._id!r}: check dataset.id.") from error
        if not (source.has_queries() and source.has_docs()):
            raise GccpError(f"{self._id} lacks queries or documents: name one of its subsets.")
        if self._retriever.retriever == "scoreddocs" and not source.has_scoreddocs():
            raise GccpError(f"{self._id} has no scoreddocs: choose another dataset.retriever.")
        # A wrong field shows now, and not after the download.
        fields = getattr(kind := source.docs_cls(), "_fields", ())
        if fields and (self._doc_fields or not hasattr(kind, "default_text")):
            document(kind(*[""] * len(fields)), self._doc_fields)
        return source

    def _judgments(self, source: Any) -> tuple[Qrels, dict[str, set[str]]]:
        qrels: Qrels = {}
        excluded: dict[str, set[str]] = {}
        has_several = False
        for qrel in source.qrels_iter() if source.has_qrels() else ():
            query = clean_id(qrel.query_id)
            doc = clean_id(qrel.doc_id)
            grade = int(qrel.relevance)
            if grade == EXCLUDED:
                excluded.setdefault(query, set()).add(doc)
            elif (other := qrels.setdefault(query, {}).setdefault(doc, grade)) != grade:
                qrels[query][doc] = max(other, grade)
                has_several = True
        if has_several:
            warn_of_several_grades(self._id)
        return qrels, excluded

    def _queries(self, source: Any) -> dict[str, str]:
        records = {clean_id(query.query_id): query for query in source.queries_iter()}
        fields = self._query_fields
        first = next(iter(records.values()), None)
        is_linked = hasattr(first, "doc_id") and not {"default_text", "text"} & {*dir(first)}
        if is_linked and not (fields and set(fields) <= {*dir(first)}):
            # In background linking, the query is one of the documents.
            fields = fields or ["title"]
            log.info("Each query is a document, whose %s is its text.", " and ".join(fields))
            wanted = {query.doc_id for query in records.values()}
            docs = {doc.doc_id: doc for doc in source.docs_iter() if doc.doc_id in wanted}
            records = {key: docs[q.doc_id] for key, q in records.items() if q.doc_id in docs}
        return {key: text(record, fields, "query_field") for key, record in records.items()}

    def _scored(self, source: Any, queries: Collection[str]) -> Run:
        run: dict[str, dict[str, float]] = {}

        def best(hits: dict[str, float]) -> dict[str, float]:
            return dict(sorted(hits.items(), key=lambda hit: -hit[1])[: self.hits + 1])

        cut = False
        with self._plain_errors():
            for hit in source.scoreddocs_iter():
                if (query := clean_id(hit.query_id)) in queries:
                    run.setdefault(query, {}).setdefault(clean_id(hit.doc_id), float(hit.score))
                    if len(run[query]) > 2 * self.hits:
                        run[query] = best(run[query])
                        cut = True
        cut = cut or any(len(hits) > self.hits for hits in run.values())
        if run and all(len(set(hits.values())) == 1 for hits in run.values()):
            remedy = f" Only each query's first {self.hits} are kept: raise dataset.hits and depth."
            message = "The scoreddocs of %s all have one score, so they are not ranked.%s"
            log.warning(message, self._id, remedy if cut else "")
        return {query: best(hits) for query, hits in run.items()}

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except ImportError as error:
            raise GccpError(
                f"{self._id} needs another package ({first_line(error)}): install it."
            ) from error
        except (OSError, RuntimeError, ValueError, AttributeError) as error:
            log.debug("ir_datasets failed", exc_info=True)
            raise GccpError(
                f"ir_datasets cannot read {self._id}: {first_line(error)}. {_remedy(error)}"
            ) from error


def _remedy(error: Exception) -> str:
    kind = type(error)
    is_network = kind.__module__.startswith(("requests", "urllib")) or "download" in str(error)
    if is_network or isinstance(error, ConnectionError | TimeoutError):
        return "Check the network."
    if isinstance(error, OSError) and error.errno and not isinstance(error, FileNotFoundError):
        return "Check the folder that IR_DATASETS_HOME names."
    return "Its page at ir-datasets.com says which files you must supply, and where."
