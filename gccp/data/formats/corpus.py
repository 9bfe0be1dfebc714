"""Documents."""

import gzip
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

from gccp.data.formats.cells import text_of
from gccp.data.formats.layout import Layout
from gccp.data.formats.table import Table
from gccp.data.formats.text import line_error
from gccp.data.types import Document


def read_corpus(table: Table) -> Iterator[Document]:
    for file, rows in table.parts():
        for line, (name, title, text) in rows:
            if not (doc_id := text_of(name, file, line)):
                raise line_error(file, line, "this document has no id. Give it one.")
            yield Document(doc_id, text_of(title, file, line), text_of(text, file, line))


def written_corpus_layout(path: Path) -> Layout:
    return Layout(
        path, "corpus", "jsonl", columns={"id": ["_id"], "title": ["title"], "text": ["text"]}
    )


def write_corpus(path: Path, documents: Iterable[Document]) -> None:
    with gzip.open(path, "wt", encoding="utf-8", newline="\n") as file:
        for document in documents:
            record = {"_id": document.id, "title": document.title, "text": document.text}
            file.write(json.dumps(record, ensure_ascii=False) + "\n")
