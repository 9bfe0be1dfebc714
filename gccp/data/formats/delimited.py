"""Text in columns: TSV, CSV, and TREC's runs and qrels."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

from gccp.data.formats.dialect import SPACES, Dialect, detect, has_long_tag
from gccp.data.formats.schema import Record, Records, Schema
from gccp.data.formats.text import Source, mistake, shown

NAMES = {"\t": "TSV", ",": "CSV", ";": "CSV with semicolons", "|": "CSV with bars"}
EMPTY_ROW = re.compile(r'\s*|(?:"")?([,;\t])(?:\1|""| )*\n?')
SAMPLE_LINES = 200
SAMPLE_CHARACTERS = 2_000_000


def recognises(source: Source, schema: Schema) -> bool:
    return True


def read(source: Source, schema: Schema) -> Records:
    path, lines = source.path, source.lines()
    head = _head(lines)
    sample = [numbered for numbered in head if not EMPTY_ROW.fullmatch(numbered[1])]
    if not sample:
        return Records("text", iter(()))
    if len(sample) > 1 and all(line.startswith('{"') for _, line in sample[1:3]):
        raise mistake(path, sample[0][0], "this is not JSON, as the next lines are. Remove it.")
    dialect = detect(sample, schema, path)
    body = chain((numbered for numbered in head if numbered[0] >= dialect.first_line), lines)
    name = NAMES.get(dialect.delimiter, "space-separated text")
    if not dialect.has_header and dialect.header[1:2] in (("Q0",), ("iteration",)):
        name = f"TREC {schema.role}"
    rows = _rows(body, dialect, schema, path)
    return Records(name, rows, not dialect.has_header, dialect.is_prose)


def _head(lines: Iterator[tuple[int, str]]) -> list[tuple[int, str]]:
    head: list[tuple[int, str]] = []
    size = count = 0
    for number, line in lines:
        if head or not EMPTY_ROW.fullmatch(line):
            head.append((number, line))
            size, count = size + len(line), count + (not line.startswith("# "))
        if count >= SAMPLE_LINES or size > SAMPLE_CHARACTERS:
            break
    return head


def _rows(
    lines: Iterable[tuple[int, str]], dialect: Dialect, schema: Schema, path: Path
) -> Iterator[Record]:
    header, width = dialect.header, len(dialect.header)
    needed = max((tiers[0][0] + 1 for tiers in schema.tiers(header).values()), default=width)
    for number, cells in dialect.rows(lines, schema, path):
        if len(cells) != width:
            cells = _fitted(cells, needed, dialect, path, number)
        yield number, header, cells


def _fitted(cells: list[str], needed: int, dialect: Dialect, path: Path, number: int) -> list[str]:
    header, width = dialect.header, len(dialect.header)
    # Editors add and strip empty cells at a line's end. Between spaces a gap would shift the rest.
    if dialect.delimiter != SPACES and len(cells) >= needed:
        if not any(map(str.strip, cells[width:])):
            return (cells + [""] * width)[:width]
        if width == 2 and dialect.ends_in_text:
            return [cells[0], dialect.delimiter.join(cells[1:])]
    if width == 6 and header[1] == "Q0" and has_long_tag(cells):
        return cells[:width]
    remedy = (
        "An id with a space cannot go into a TREC run."
        if dialect.delimiter == SPACES and len(cells) > width
        else "Fix the line, and quote text that holds the delimiter or a line break."
    )
    found = shown(dialect.delimiter.join(cells))
    raise mistake(path, number, f"{found} has {len(cells)} columns, not {width}. {remedy}")
