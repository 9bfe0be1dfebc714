"""Reads the grades in qrels files, and in the sheets of `gccp pool` that a judge filled in."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from gccp._internal.digest import digest
from gccp.data.readers.user_files import (
    MissingColumns,
    read_columns,
    read_grade,
    read_qrels_file,
)
from gccp.data.text import clean_id
from gccp.errors import GccpError

from ..spreadsheet import unguarded

# A key begins with one of these. The second says that the pool left out the runs' own judgments.
WHOLE = "pool"
ADDS_TO_QRELS = "holes"


class Grade(NamedTuple):
    """One judgment.

    Attributes:
        question: One of the `question_digests` of the query's text, if the file gives that.
        adds_to_qrels: Whether it adds to a run's own judgments, and does not replace them.
    """

    file: Path
    query: str
    doc: str
    grade: int
    question: str = ""
    adds_to_qrels: bool = False


def pool_key(query: str, question: str, doc: str, adds_to_qrels: bool) -> str:
    """A row's key. No spreadsheet changes it, since it is ASCII and not a number or a date."""
    kind = ADDS_TO_QRELS if adds_to_qrels else WHOLE
    return ":".join([kind, quote(query), quote(doc), question_digests(question)[0]])


def question_digests(text: str) -> tuple[str, str]:
    """A digest of the text, and one of its ASCII letters, which survive any code page."""
    words = " ".join(unicodedata.normalize("NFC", text).split())
    return digest(words)[:10], digest(re.findall("[A-Za-z0-9]", words))[:12]


def read_grades(file: Path) -> list[Grade]:
    for columns in (["key", "grade"], ["query_id", "doc_id", "grade"]):
        with suppress(MissingColumns):
            return list(_sheet_grades(file, columns))
    with suppress(MissingColumns):
        # If it were read as qrels without grades, every row would count as relevant.
        read_columns(file, ["key", "query_id"], lossy=True)
        raise GccpError(f"{file} is a pool, but has no column called grade: rename that column.")
    qrels = read_qrels_file(file).items()
    return [Grade(file, query, doc, grade) for query, docs in qrels for doc, grade in docs.items()]


def _sheet_grades(file: Path, columns: list[str]) -> Iterator[Grade]:
    # Excel saves in the local code page, which cannot change a key.
    for line, row in read_columns(file, columns, ["query"], lossy="key" in columns):
        if not row["grade"]:
            continue
        if "key" in row:
            kind, *parts = map(unquote, row["key"].split(":"))
        else:
            kind, parts = WHOLE, [unguarded(row["query_id"]), unguarded(row["doc_id"])]
        if kind not in (WHOLE, ADDS_TO_QRELS) or len(parts) not in (2, 3) or not all(parts):
            raise GccpError(
                f"{file}, line {line}: this row's {' or '.join(columns[:-1])} is missing or was "
                "changed. Restore it from the sheet that gccp pool wrote."
            )
        text = unguarded(row.get("query", ""))
        is_garbled = "\N{REPLACEMENT CHARACTER}" in text
        question = parts[2] if parts[2:] else text and question_digests(text)[is_garbled]
        grade = read_grade(row["grade"], file, line)
        yield Grade(
            file, clean_id(parts[0]), clean_id(parts[1]), grade, question, kind == ADDS_TO_QRELS
        )
