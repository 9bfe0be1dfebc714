"""Documents."""

import gzip
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from gccp.data.formats.schema import DOC_IDS, Header, Schema
from gccp.data.formats.text import mistake
from gccp.data.roles.cells import text_of
from gccp.data.roles.table import Table
from gccp.data.types import Document

TEXTS = ("text", "contents", "passage", "body", "content", "segment", "abstract", "document", "doc")


def _titled(rows: Sequence[Sequence[str]]) -> Header | None:
    titles, texts = (sum(len(row[at]) for row in rows) for at in (1, 2))
    # After a comma, a space shows one text that lacks its quotes.
    is_prose = all(row[2].startswith(" ") for row in rows)
    return ("id", "title", "text") if titles < texts and not is_prose else None


def _ms_marco_documents(rows: Sequence[Sequence[str]]) -> Header | None:
    return ("id", "", "title", "text") if all("://" in row[1] for row in rows) else None


SCHEMA = Schema(
    role="corpus",
    names={"id": [DOC_IDS, ["id"]], "title": [["title"]], "text": [TEXTS]},
    required=[["id"], ["text"]],
    layouts={2: lambda _: ("id", "text"), 3: _titled, 4: _ms_marco_documents},
    example="id,title,text",
)


def read_corpus(source: Path | Table) -> Iterator[Document]:
    for file, rows in Table.of(source, SCHEMA).parts():
        for line, (name, title, text) in rows:
            if not (doc_id := text_of(name, file, line)):
                raise mistake(file, line, "this document has no id. Give it one.")
            yield Document(doc_id, text_of(title, file, line), text_of(text, file, line))


def write_corpus(path: Path, documents: Iterable[Document]) -> None:
    with gzip.open(path, "wt", encoding="utf-8", newline="\n") as file:
        for document in documents:
            record = {"_id": document.id, "title": document.title, "text": document.text}
            file.write(json.dumps(record, ensure_ascii=False) + "\n")
