"""Rows by column name, from delimited text or JSON."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from gccp.data.formats.dialect import SPACES, Dialect, detect
from gccp.data.formats.json_records import is_json, json_records
from gccp.data.formats.schema import Columns, Row, Schema
from gccp.data.formats.text import lines, mistake, shown
from gccp.errors import GccpError

EMPTY_ROW = re.compile(r'\s*|(?:"")?([,;\t])(?:\1|""| )*\n?')
SAMPLE_LINES = 200
SAMPLE_CHARACTERS = 2_000_000


def read_table(path: Path, schema: Schema) -> Iterator[tuple[int, Row]]:
    empty = True
    for numbered in _json_rows(path, schema) if is_json(path) else _delimited_rows(path, schema):
        empty = False
        yield numbered
    if empty:
        raise GccpError(f"{path} holds no records: check that it is the right file.")


def _json_rows(path: Path, schema: Schema) -> Iterator[tuple[int, Row]]:
    keys: tuple[str, ...] = ()
    columns: Columns | None = None
    for number, record in json_records(path):
        if tuple(record) != keys:
            keys, columns = tuple(record), schema.columns(record)
        if columns is None:
            problem = f"the keys are {shown(list(keys))}. Name them as in '{schema.example}'."
            raise mistake(path, number, problem)
        yield number, dict(zip(columns, record.values(), strict=True))


def _delimited_rows(path: Path, schema: Schema) -> Iterator[tuple[int, Row]]:
    source = lines(path)
    head: list[tuple[int, str]] = []
    sample: list[tuple[int, str]] = []
    size = 0
    for numbered in source:
        is_blank = EMPTY_ROW.fullmatch(numbered[1]) is not None
        if sample or not is_blank:
            head.append(numbered)
        if not is_blank:
            sample.append(numbered)
        if (
            len(head) >= SAMPLE_LINES
            or (size := size + len(numbered[1]) * bool(sample)) > SAMPLE_CHARACTERS
        ):
            break
    if not sample:
        return
    if len(sample) > 1 and all(line.startswith('{"') for _, line in sample[1:3]):
        raise mistake(path, sample[0][0], "this is not JSON, as the next lines are. Remove it.")
    dialect = detect(sample, schema, path)
    body = (numbered for numbered in chain(head, source) if numbered[0] >= dialect.first_line)
    for number, cells in dialect.rows(body, path):
        if len(cells) != len(dialect.columns):
            cells = _fitted(cells, dialect, path, number)
        yield number, dict(zip(dialect.columns, cells, strict=False))


def _fitted(cells: list[str], dialect: Dialect, path: Path, number: int) -> list[str]:
    columns = dialect.columns
    # Editors add and strip empty cells at a line's end. Between spaces a gap would shift the rest.
    if dialect.delimiter != SPACES and not any(columns[len(cells) :]):
        if not any(map(str.strip, cells[len(columns) :])):
            return cells
        if columns == ("id", "text"):
            return [cells[0], dialect.delimiter.join(cells[1:])]
    remedy = (
        "An id with a space cannot go into a TREC run."
        if dialect.delimiter == SPACES and len(cells) > len(columns)
        else "Mend the line, and quote text that holds the delimiter or a line break."
    )
    found = shown(dialect.delimiter.join(cells))
    raise mistake(path, number, f"{found} has {len(cells)} columns, not {len(columns)}. {remedy}")
