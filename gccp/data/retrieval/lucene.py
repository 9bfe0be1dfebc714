"""BM25 through Pyserini."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path

from gccp._internal.progress import progress_bar
from gccp._internal.spool import SpooledDict
from gccp.data.readers import Settings
from gccp.data.retrieval.bm25s import K1, B
from gccp.data.retrieval.jvm import pyserini_module
from gccp.data.text import well_formed
from gccp.data.types import Document, Run
from gccp.errors import GccpError, first_line

NEWER_LUCENE = (
    "The index was built by a newer Lucene, such as Pyserini 2's, and gccp's Pyserini 1.6 has "
    "Lucene 9. Build it again with Pyserini 1.6, or search it yourself and give dataset.run."
)


class Index:
    """A Lucene index. Java gets absolute paths, since its working folder is fixed at its start."""

    def __init__(self, folder: Path) -> None:
        searcher = pyserini_module("search.lucene").LuceneSearcher
        with _java_errors(f"open {folder} as a Lucene index", "Check dataset.index."):
            self._searcher = searcher(str(folder.resolve()))
        self._searcher.set_bm25(K1, B)

    @classmethod
    def build(cls, documents: Iterable[Document], folder: Path) -> "Index":
        indexer = pyserini_module("index.lucene").LuceneIndexer(
            args=["-index", str(folder.resolve()), "-storeRaw"], threads=1
        )
        records = (
            json.dumps({"id": document.id, "contents": document.passage})
            for document in progress_bar(documents, description="Indexing", unit="doc")
            if document.passage
        )
        with closing(indexer):
            while batch := list(islice(records, 1000)):
                indexer.add_batch_raw(batch)
        return cls(folder)

    def search(self, queries: Mapping[str, str], hits: int) -> Run:
        run: SpooledDict[dict[str, float]] = SpooledDict()
        for query, text in progress_bar(queries.items(), description="Searching", unit="query"):
            with _java_errors(f"search for query {query!r}", "Shorten it, or check the index."):
                run[query] = {
                    str(hit.docid): hit.score for hit in self._searcher.search(text, hits)
                }
        return run

    def documents(self, wanted: Collection[str]) -> Iterator[Document]:
        for doc_id in progress_bar(wanted, description="Fetching text", unit="doc"):
            if (stored := self._searcher.doc(doc_id)) is not None:
                yield _document(doc_id, stored.raw(), stored.contents())


@contextmanager
def _java_errors(action: str, remedy: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Java's exceptions have no narrower Python class
        if "indexCreatedVersionMajor" in str(error) or "IndexFormatTooNew" in str(error):
            remedy = NEWER_LUCENE
        raise GccpError(f"Pyserini cannot {action}: {first_line(error)}. {remedy}") from error


def _document(doc_id: str, raw: str | None, contents: str | None) -> Document:
    try:
        record = {**json.loads(raw or ""), "id": doc_id}
    except (ValueError, TypeError):
        record = {"id": doc_id}
    cells = list(record.values())
    row = {
        column: next(filter(None, (cells[position] for position in positions)), "")
        for column, positions in Settings("corpus").positions(list(record)).items()
    }
    title, text = (row.get("title"), row["text"]) if "text" in row else ("", contents)
    if text is None:
        raise GccpError(
            f"The index stores no text for {doc_id!r}: build it with --storeContents, or from "
            "JSON with --storeRaw."
        )
    return Document(doc_id, *(well_formed(str(v or "")).strip() for v in (title, text)))
