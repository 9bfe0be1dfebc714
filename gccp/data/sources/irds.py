"""Any collection of ir_datasets."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from gccp._internal.files import slug
from gccp.data.dataset import Contents, without_duplicates
from gccp.data.exclusions import Exclusions
from gccp.data.paths import existing_path, fingerprint
from gccp.data.readers import highest_grades, settings_by_role, table_at
from gccp.data.retrieval.retriever import Retriever, read_first_stage
from gccp.data.shared_queries import judged_only
from gccp.data.sources.irds_fields import field_names, record_text, to_document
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
        self._run = existing_path("run", run)
        self._retriever = Retriever(
            retriever, self._run, existing_path("index", index), dense, ["scoreddocs"]
        )
        self._settings = settings_by_role(columns, format, encoding)["run"]
        super().__init__(name or slug(self._id) + self._retriever.suffix, **settings)
        if self._run:
            self.user_tables["run"] = table_at(self._run, self._settings)

    def variant(self) -> dict[str, Any]:
        retriever = self._retriever
        return {
            "id": self._id,
            "query_field": self._query_field,
            "doc_fields": self._doc_fields or None,
            "retriever": None if self._run or retriever.index else retriever.kind,
            "dense": retriever.dense.identity() if retriever.kind == "dense" else None,
            "run": fingerprint(self._run),
            **self._settings.stated,
            "index": fingerprint(retriever.index),
        }

    def fetch(self) -> Contents:
        source = self._load_collection()
        retriever = self._retriever

        def corpus(_: Collection[str] = ()) -> Iterable[Document]:
            """Some collections repeat an id, which the user cannot change."""
            with self._library_errors():
                documents = (to_document(doc, self._doc_fields) for doc in source.docs_iter())
                yield from without_duplicates(documents, keep_first=True)

        with self._library_errors():
            qrels, excluded = self._judgments(source)
            queries = self._queries(source)
        if qrels:
            queries = judged_only(queries, qrels)
        exclusions = Exclusions(self._id.startswith("beir/"), excluded, qrels)
        if table := self.user_tables.get("run"):
            run, name = read_first_stage(table, exclusions)
            return Contents(queries, qrels, run, corpus, [table], name)
        if retriever.kind == "scoreddocs":
            run = exclusions.applied_to(self._scoreddocs(source, queries), self.hits)
        else:
            run = retriever.retrieve(queries, corpus, self.hits, exclusions)
        return Contents(queries, qrels, run, corpus, [retriever], retriever.name)

    def voter_reader(self) -> VoterReader:
        qrels = self.contents(self.hits, with_text=False).qrels
        exclusions = Exclusions(self._id.startswith("beir/"), {}, qrels)
        return VoterReader(self._settings, self._run, exclusions)

    def _load_collection(self) -> Any:
        try:
            source = import_extra("ir_datasets", "irds").load(self._id)
        except KeyError as error:
            raise GccpError(f"ir_datasets has no {self._id!r}: check dataset.id.") from error
        if not (source.has_queries() and source.has_docs()):
            raise GccpError(f"{self._id} lacks queries or documents: name one of its subsets.")
        if self._retriever.kind == "scoreddocs" and not source.has_scoreddocs():
            raise GccpError(f"{self._id} has no scoreddocs: choose another dataset.retriever.")
        return source

    def _judgments(self, source: Any) -> tuple[Qrels, dict[str, set[str]]]:
        """The qrels, and each query's excluded documents."""
        judgments = []
        excluded: dict[str, set[str]] = {}
        for qrel in source.qrels_iter() if source.has_qrels() else ():
            if int(qrel.relevance) == EXCLUDED:
                excluded.setdefault(clean_id(qrel.query_id), set()).add(clean_id(qrel.doc_id))
            else:
                judgments.append(
                    (clean_id(qrel.query_id), clean_id(qrel.doc_id), int(qrel.relevance))
                )
        return highest_grades(judgments, self._id), excluded

    def _queries(self, source: Any) -> dict[str, str]:
        records = {clean_id(query.query_id): query for query in source.queries_iter()}
        fields = self._query_fields
        attributes = set(dir(next(iter(records.values()), None)))
        is_linked = "doc_id" in attributes and attributes.isdisjoint(("default_text", "text"))
        if is_linked and not (fields and attributes.issuperset(fields)):
            # In background linking, the query is one of the documents.
            fields = fields or ["title"]
            log.info("Each query is a document, whose %s is its text.", " and ".join(fields))
            wanted = {query.doc_id for query in records.values()}
            docs = {doc.doc_id: doc for doc in source.docs_iter() if doc.doc_id in wanted}
            records = {key: docs[q.doc_id] for key, q in records.items() if q.doc_id in docs}
        return {key: record_text(record, fields, "query_field") for key, record in records.items()}

    def _scoreddocs(self, source: Any, queries: Collection[str]) -> Run:
        run: dict[str, dict[str, float]] = {}

        def best(hits: dict[str, float]) -> dict[str, float]:
            return dict(sorted(hits.items(), key=lambda hit: -hit[1])[: self.hits + 1])

        with self._library_errors():
            for hit in source.scoreddocs_iter():
                if (query := clean_id(hit.query_id)) in queries:
                    run.setdefault(query, {}).setdefault(clean_id(hit.doc_id), float(hit.score))
                    if len(run[query]) > 2 * self.hits:
                        run[query] = best(run[query])
        if all(len(set(hits.values())) == 1 for hits in run.values()):
            log.warning(
                "The scoreddocs of %s are not ranked, and only each query's first %d are kept. To "
                "rerank more, raise dataset.hits and depth.",
                *(self._id, self.hits),
            )
        return {query: best(hits) for query, hits in run.items()}

    @contextmanager
    def _library_errors(self) -> Iterator[None]:
        try:
            yield
        except (ImportError, OSError, RuntimeError, ValueError, AttributeError) as error:
            raise GccpError(
                f"ir_datasets cannot read {self._id}: {first_line(error)}. Check the network, and "
                "the collection's page at ir-datasets.com for files or packages that it needs."
            ) from error
