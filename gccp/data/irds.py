"""Any collection of ir_datasets."""

import logging
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gccp.data.dataset import Material
from gccp.data.first_stage import FirstStage
from gccp.data.formats.text import well_formed
from gccp.data.overlap import judged_only
from gccp.data.paths import existing, fingerprint
from gccp.data.remote import RemoteDataset
from gccp.data.types import Document, Qrels
from gccp.errors import GccpError, first_line, import_extra
from gccp.files import slug


class IrDataset(RemoteDataset):
    def __init__(
        self,
        id: str,
        retriever: str = "bm25s",
        run: str | None = None,
        index: str | None = None,
        query_field: str | None = None,
        name: str | None = None,
        **settings: Any,
    ) -> None:
        self._id, self._query_field = str(id), query_field
        super().__init__(name or slug(self._id), **settings)
        self._first_stage = FirstStage(retriever, existing("run", run), existing("index", index))

    def variant(self) -> dict[str, Any]:
        stage = self._first_stage
        return {
            "id": self._id,
            "query_field": self._query_field,
            "retriever": None if stage.run or stage.index else stage.retriever,
            "run": fingerprint(stage.run),
            "index": fingerprint(stage.index),
        }

    def fetch(self) -> Material:
        source = self._source()
        with self._plain_errors():
            qrels: Qrels = {}
            for qrel in source.qrels_iter() if source.has_qrels() else ():
                qrels.setdefault(qrel.query_id, {})[qrel.doc_id] = qrel.relevance
            queries = {query.query_id: self._query_text(query) for query in source.queries_iter()}
        if qrels:
            queries = judged_only(queries, qrels)

        def stream(_: Collection[str] = ()) -> Iterable[Document]:
            with self._plain_errors():
                yield from map(_document, source.docs_iter())

        run = self._first_stage.candidates(queries, stream, self.hits, self._id.startswith("beir/"))
        return Material(queries, qrels, run, stream)

    def _source(self) -> Any:
        ir_datasets = import_extra("ir_datasets", "irds")
        try:
            source = ir_datasets.load(self._id)
        except KeyError as error:
            raise GccpError(f"ir_datasets has no {self._id!r}: check dataset.id.") from error
        if not (source.has_queries() and source.has_docs()):
            raise GccpError(f"{self._id} lacks queries or documents: name one of its subsets.")
        return source

    def _query_text(self, query: Any) -> str:
        if self._query_field is None:
            return well_formed(query.default_text())
        if self._query_field not in query._fields:
            raise GccpError(f"dataset.query_field must be one of {', '.join(query._fields[1:])}.")
        return well_formed(str(getattr(query, self._query_field)))

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError, ValueError, AttributeError) as error:
            logging.getLogger(__name__).debug("ir_datasets failed", exc_info=True)
            raise GccpError(
                f"ir_datasets cannot read {self._id}: {first_line(error)}. Check the network, and "
                "its page at ir-datasets.com for files that you must supply."
            ) from error


def _document(doc: Any) -> Document:
    # Some default texts leave out the title, which the paper's passages begin with.
    title, text = getattr(doc, "title", None), getattr(doc, "text", None)
    if not (isinstance(title, str) and isinstance(text, str)):
        title, text = "", doc.default_text()
    return Document(doc.doc_id, well_formed(title).strip(), well_formed(text).strip())
