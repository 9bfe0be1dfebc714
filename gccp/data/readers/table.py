"""The files of one role, as blocks of named columns with checked ids and texts."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby, islice, repeat
from operator import itemgetter
from pathlib import Path
from typing import Any

from gccp.data.readers.files import File, Layout, Record, listed, shown
from gccp.data.readers.formats import READERS, layout_of, no_records, records
from gccp.data.readers.settings import Header, Settings
from gccp.data.text import clean_id, composed, well_formed
from gccp.data.types import Input

log = logging.getLogger(__name__)

RUN_BLOCK = 20_000  # records
TEXT_BLOCK = 100
ID_COLUMNS = ("id", "query", "doc")
TEXT_COLUMNS = ("title", "text", "instruction")
PRINTABLE_ASCII = re.compile(r"[!-~]+")
CONTROL = re.compile(r"[\x00-\x1f\ud800-\udfff]")

# Consecutive records of a file: their line numbers, and the values of each column that they have.
Block = tuple[File, Sequence[int], dict[str, Sequence[Any]]]


class Table:
    """A file, or the `files` of a folder, or a table's shards.

    Attributes:
        path: The file or folder that messages name.
        layouts: Those that are known beforehand, by file. The others are found on first use.
        input: What was read, once all of it has been.
        renamed: The original spelling of each id that was changed, by its column and new spelling.
        has_distinct_ranks: Whether some query of a run has several ranks. `read_run` sets it.
    """

    def __init__(self, path: Path, settings: Settings, files: Sequence[Path] = ()) -> None:
        self.path = path
        self.settings = settings
        self.files = [File(file, settings) for file in files or [path]]
        self.layouts: dict[Path, Layout] = {}
        self.input: Input | None = None
        self.renamed: dict[tuple[str, str], str] = {}
        self.has_distinct_ranks = False

    @property
    def layout(self) -> Layout:
        return self._layout_of(self.files[0])

    @cached_property
    def first(self) -> Record:
        for file in self.files:
            for record in records(file, self._layout_of(file)):
                return record
        raise no_records(self.path)

    @cached_property
    def columns(self) -> dict[str, list[str | int]]:
        """The names or numbers of each column's cells. Reading adds those of later records."""
        line, header, _ = self.first
        if unmatched := self.settings.unmatched(header):
            key = f"dataset.columns.{self.settings.role}.{unmatched[0]}"
            problem = f"{key} names a column that is not among {self._described(header)}."
            raise self.files[0].error(line, problem)
        positions = self._positions(self.files[0], line, header)
        return {key: [self._name(header, p) for p in found] for key, found in positions.items()}

    @property
    def unread(self) -> dict[str, Any]:
        """The first record's named cells that belong to no column."""
        _, header, cells = self.first
        used = {p for found in self.settings.positions(header).values() for p in found}
        names = {p: self._name(header, p) for p in range(len(header[:100])) if p not in used}
        return {name: cells[p] for p, name in names.items() if isinstance(name, str)}

    def blocks(self) -> Iterator[Block]:
        """Logs what was read after the first complete pass."""
        count = 0
        for block in self._blocks():
            count += len(block[1])
            yield block
        if self.input is None:
            if self.renamed:  # a second pass finds the earlier ids that a renamed one collides with
                sum(1 for _ in self._blocks())
            self.input = self._as_input(count)
            unread = f" Not read: {listed(map(shown, self.unread))}." if self.unread else ""
            log.info("%s%s", self.input, unread)

    def rows(self) -> Iterator[tuple[File, int, dict[str, Any]]]:
        for file, lines, columns in self.blocks():
            pairs = (zip(repeat(column), cells) for column, cells in columns.items())
            yield from zip(repeat(file), lines, map(dict, zip(*pairs, strict=True)))

    def _layout_of(self, file: File) -> Layout:
        return self.layouts.get(file.path) or self.layouts.setdefault(file.path, layout_of(file))

    def _as_input(self, count: int) -> Input:
        role = self.settings.role
        layouts = list(map(self._layout_of, self.files))
        formats = ", ".join(dict.fromkeys(READERS[layout.format][1] for layout in layouts))
        formats = formats.format(role=role) + (f" in {len(layouts)} files" if layouts[1:] else "")
        columns = {
            column: " and ".join(f"column {c}" if isinstance(c, int) else shown(c) for c in cells)
            for column, cells in self.columns.items()
            if column != "subtopic" and self.layout.format != "lines"
        }
        stored = [
            {"file": file.path.name, "role": role, **layout._asdict(), "columns": self.columns}
            for file, layout in zip(self.files, layouts, strict=True)
        ]
        return Input(role, str(self.path), formats, columns, count, stored)

    def _blocks(self) -> Iterator[Block]:
        size = TEXT_BLOCK if self.settings.has_text else RUN_BLOCK
        known: dict[Header, dict[str, list[int]]] = {}
        columns = self.columns
        for file in self.files:
            for header, lines, cells in _batches(records(file, self._layout_of(file)), size):
                if header not in known:
                    known[header] = self._positions(file, lines[0], header)
                block = {}
                for column, positions in known[header].items():
                    parts = {self._name(header, p): cells[p :: len(header)] for p in positions}
                    columns.setdefault(column, list(parts))
                    block[column] = self._values(file, lines, column, parts)
                yield file, lines, block

    def _positions(self, file: File, line: int, header: Header) -> dict[str, list[int]]:
        role = self.settings.role
        missing = self.settings.missing(header)
        if missing and not (self.layout.format == "top1000" and missing == ["score"]):
            advice = " ".join(f"dataset.columns.{role}.{column}=<name>" for column in missing)
            problem = (
                f"found no {missing[0]} column for the {role} among {self._described(header)}."
            )
            raise file.error(line, f"{problem} Rename the columns.", f"Or set {advice}.")
        return self.settings.positions(header)

    def _described(self, header: Header) -> str:
        is_positional = self.layout.is_positional
        return f"{len(header)} unnamed columns" if is_positional else listed(map(shown, header))

    def _name(self, header: Header, position: int) -> str | int:
        name = header[position]
        is_named = name and header.count(name) == 1 and not self.layout.is_positional
        return name if is_named else position + 1

    def _values(
        self, file: File, lines: list[int], column: str, parts: dict[str | int, list[Any]]
    ) -> Sequence[Any]:
        """Texts that the user listed are joined. Otherwise several columns must agree."""
        if column in TEXT_COLUMNS:
            parts = {name: [*map(_text, repeat(file), lines, part)] for name, part in parts.items()}
        values, *others = parts.values()
        if others and self.settings.columns.get(column):
            values = [" ".join(filter(None, cells)) for cells in zip(values, *others, strict=True)]
        elif others:
            rows = zip(lines, values, *others, strict=True)
            values = [_common_value(file, line, column, [*parts], cells) for line, *cells in rows]
        if column not in ID_COLUMNS:
            return values
        are_texts = {*map(type, values)} == {str} and all(values)
        if are_texts and not self.renamed and PRINTABLE_ASCII.fullmatch("".join(values)):
            return values
        return list(map(self._id, repeat(file), lines, repeat(column), values))

    def _id(self, file: File, line: int, column: str, value: Any) -> str:
        text = value.strip() if isinstance(value, str) else ""
        name = text if self.settings.is_verbatim else clean_id(text)
        if not name or CONTROL.search(name):
            raise file.error(line, f"{shown(value)} is not an id. Give every record one.")
        if name != text:
            self.renamed.setdefault((column, name), text)
        other = self.renamed.get((column, name), text)
        if other != text and composed(other) != composed(text):
            raise file.error(
                line,
                f"the ids {shown(text)} and {shown(other)} would both become {shown(name)}, since "
                "a TREC run cannot hold a space. Rename one.",
            )
        return name


def _batches(found: Iterator[Record], size: int) -> Iterator[tuple[Header, list[int], list[Any]]]:
    """Records with one header. A flat list of cells is less work for the garbage collector."""
    for header, group in groupby(found, itemgetter(1)):
        for first_line, _, first_cells in group:
            lines = [first_line]
            cells = list(first_cells)
            for line, _, row in islice(group, size - 1):
                lines.append(line)
                cells += row
            yield header, lines, cells


def _text(file: File, line: int, value: Any) -> str:
    if not (isinstance(value, str) or value is None):
        raise file.error(line, f"{shown(value)} is not text. Make it a string.")
    return well_formed(value or "").strip()


def _common_value(
    file: File, line: int, column: str, names: list[str | int], cells: list[Any]
) -> Any:
    """The one value of several cells that each have a usual name for this column."""
    filled = [cell for cell in cells if cell not in ("", None)]
    if all(cell == filled[0] for cell in filled):
        return filled[0] if filled else ""
    key = f"dataset.columns.{file.settings.role}.{column}"
    joined = [f"[{','.join(map(str, names))}]"] if column in TEXT_COLUMNS else []
    raise file.error(
        line,
        f"{' and '.join(map(shown, names))} differ, and each could be the {column}. Keep one.",
        f"Or set {' or '.join(repr(f'{key}={choice}') for choice in [*joined, *names])}.",
    )
