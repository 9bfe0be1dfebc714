"""Documents: BEIR and Pyserini JSONL, TSV and CSV, in one file or a folder of them."""

import gzip
import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from gccp.data.formats.schema import DOC_IDS, Columns, Schema, text_of
from gccp.data.formats.table import read_table
from gccp.data.formats.text import mistake
from gccp.data.types import Document
from gccp.errors import GccpError


def _titled(rows: Sequence[Sequence[str]]) -> Columns | None:
    titles, texts = (sum(len(row[at]) for row in rows) for at in (1, 2))
    # After a comma, a space shows one text that lacks its quotes.
    is_prose = all(row[2].startswith(" ") for row in rows)
    return ("id", "title", "text") if titles < texts and not is_prose else None


def _ms_marco_documents(rows: Sequence[Sequence[str]]) -> Columns | None:
    return ("id", "", "title", "text") if all("://" in row[1] for row in rows) else None


SCHEMA = Schema(
    names={
        "id": (*DOC_IDS[:-2], "id"),
        "text": (
            *("text", "contents", "passage", "body", "content", "segment", "abstract"),
            *("document", "doc"),
        ),
        "title": ("title",),
    },
    required=[["id"], ["text"]],
    layouts={2: lambda _: ("id", "text"), 3: _titled, 4: _ms_marco_documents},
    example="id,title,text",
)


def read_corpus(path: Path) -> Iterator[Document]:
    files = sorted(p for p in path.iterdir() if p.name[0] != ".") if path.is_dir() else [path]
    if not files:
        raise GccpError(f"The corpus folder {path} is empty: check dataset.corpus.")
    for file in files:
        for line, row in read_table(file, SCHEMA):
            if not (doc_id := text_of(row["id"], file, line)):
                raise mistake(file, line, "this document has no id. Give it one.")
            yield Document(
                doc_id, text_of(row.get("title"), file, line), text_of(row["text"], file, line)
            )


def write_corpus(path: Path, documents: Iterable[Document]) -> None:
    with gzip.open(path, "wt", encoding="utf-8", newline="\n") as file:
        for document in documents:
            record = {"_id": document.id, "title": document.title, "text": document.text}
            file.write(json.dumps(record, ensure_ascii=False) + "\n")
