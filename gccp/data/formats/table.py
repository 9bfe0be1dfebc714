"""The files of one role, read by their layouts: each record's cells in the order of `COLUMNS`."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from operator import itemgetter
from pathlib import Path
from typing import Any

from gccp.data.formats import json_records, markup, plain_text
from gccp.data.formats.cells import ABSENT
from gccp.data.formats.delimited import read_delimited
from gccp.data.formats.layout import COLUMNS, REQUIRED, Header, Layout, Record, position_of
from gccp.data.formats.lists import unlisted
from gccp.data.formats.parquet import read_parquet
from gccp.data.formats.text import TextFile, line_error, shown
from gccp.data.types import Input
from gccp.errors import GccpError

log = logging.getLogger(__name__)

Rows = Iterator[tuple[int, Sequence[Any]]]
Picker = Callable[[Sequence[Any]], Sequence[Any]]
# By the name that `dataset.format` takes: the reader, and the name in the log.
FORMATS: dict[str, tuple[Callable[[TextFile, Layout], Iterator[Record]], str]] = {
    "tsv": (read_delimited, "TSV"),
    "quoted-tsv": (read_delimited, "quoted TSV"),
    "csv": (read_delimited, "CSV"),
    "spaces": (read_delimited, "space-separated text"),
    "trec": (read_delimited, "TREC {role}"),
    "colon": (read_delimited, "id:text topics"),
    "top1000": (read_delimited, "MS MARCO top1000"),
    "jsonl": (json_records.read_jsonl, "JSONL"),
    "json-array": (json_records.read_array, "JSON records"),
    "json-keyed": (json_records.read_keyed, "JSON keyed by id"),
    "json-nested": (json_records.read_nested, "nested JSON"),
    "json-table": (json_records.read_table, "a JSON table"),
    "parquet": (read_parquet, "Parquet"),
    "topics": (markup.read_topics, "TREC topics"),
    "sgml": (markup.read_sgml, "TREC SGML"),
    "lines": (plain_text.read_lines, "one question a line"),
    "pages": (plain_text.read_pages, "one document a file"),
}


def records(file: TextFile, layout: Layout) -> Iterator[Record]:
    found = FORMATS[layout.format][0](file, layout)
    return unlisted(found, layout) if layout.dialect.listed else found


class Table:
    """`path` is the file or folder as the user knows it. Without one, nothing is logged."""

    def __init__(self, layouts: Sequence[Layout], path: Path | None = None) -> None:
        self.layouts = layouts
        self.path = path or layouts[0].path
        self._is_logged = bool(path)
        self.input: Input | None = None  # once all of it has been read

    def parts(self) -> Iterator[tuple[Path, Rows]]:
        counts: list[int] = []
        for layout in self.layouts:
            yield layout.path, _rows(layout, counts)
        if not sum(counts):
            raise GccpError(f"{self.path} holds no records: check that it is the right file.")
        is_new = self.input is None
        self.input = self._described(sum(counts))
        if is_new and self._is_logged:
            log.info("%s", self.input)

    def _described(self, count: int) -> Input:
        first = self.layouts[0]
        files = len(self.layouts)
        formats = ", ".join(dict.fromkeys(FORMATS[layout.format][1] for layout in self.layouts))
        formats = formats.format(role=first.role) + (f" in {files} files" if files > 1 else "")
        columns = {
            column: " and ".join(map(cell_name, cells))
            for column, cells in first.columns.items()
            if column != "subtopic" and first.format not in ("lines", "pages")
        }
        layouts = [layout.stored() for layout in self.layouts]
        return Input(first.role, str(self.path), formats, columns, count, layouts)


def cell_name(cell: str | int) -> str:
    return f"column {cell}" if isinstance(cell, int) else shown(cell)


def _rows(layout: Layout, counts: list[int]) -> Rows:
    picker = cache(partial(_picker, layout))
    last_header: Header | None = None
    count = 0
    for line, header, cells in records(TextFile(layout.path), layout):
        if header is not last_header:
            last_header = header
            pick = picker(header)
        if pick is None:
            problem = f"the keys are {shown(list(header))}, unlike the first record's. Rename them."
            raise line_error(layout.path, line, problem)
        count += 1
        yield line, pick(cells)
    counts.append(count)


def _picker(layout: Layout, header: Header) -> Picker | None:
    """Picks a record's cells by the layout. It is None if the header lacks a needed column."""

    def found(cells: Sequence[str | int]) -> list[int]:
        positions = (position_of(cell, header) for cell in cells)
        return [position for position in positions if position is not None]

    places = {
        column: found(layout.columns.get(column, ())) or found(layout.synonyms.get(column, ()))[:1]
        for column in COLUMNS[layout.role]
    }
    for group in REQUIRED[layout.role]:
        if layout.columns.keys() & group and not any(map(places.get, group)):
            return None
    # A column that the record lacks is read from a cell that is added at its end.
    if any(len(positions) > 1 for positions in places.values()):
        getters = [itemgetter(*positions or [-1]) for positions in places.values()]
        return lambda cells: [get((*cells, ABSENT)) for get in getters]
    get = itemgetter(*((positions or [-1])[0] for positions in places.values()))
    return lambda cells: get((*cells, ABSENT))
