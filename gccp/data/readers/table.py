"""The files of one role, as blocks of named columns with checked ids and texts."""

import logging
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import groupby, islice, repeat
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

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


class Block(NamedTuple):
    file: File
    lines: Sequence[int]
    columns: dict[str, Sequence[Any]]  # those that these records have


class Table:
    """A file, or the `files` that a folder or a table's shards consist of.

    Attributes:
        path: The file or folder as the user knows it.
        input: What was read, once all of it has been.
        renamed: The ids that were changed so far, by their kind and new spelling.
    """

    def __init__(
        self,
        path: Path,
        settings: Settings,
        files: Sequence[Path] = (),
        layout: Layout | None = None,
    ) -> None:
        self.path = path
        self.settings = settings
        self.files = [File(file, settings) for file in files or [path]]
        self.input: Input | None = None
        self.renamed: dict[tuple[str, str], str] = {}
        self.layouts = dict.fromkeys(files or [path], layout) if layout else {}

    @property
    def layout(self) -> Layout:
        return self.layout_of(self.files[0])

    def layout_of(self, file: File) -> Layout:
        if file.path not in self.layouts:
            self.layouts[file.path] = layout_of(file)
        return self.layouts[file.path]

    @cached_property
    def first(self) -> Record:
        for file in self.files:
            for record in records(file, self.layout_of(file)):
                return record
        raise no_records(self.path)

    @cached_property
    def columns(self) -> dict[str, list[str | int]]:
        """The names or numbers of each column's cells. Reading adds those of later records."""
        line, header, _ = self.first
        positions = self._positions(self.files[0], line, header, is_first=True)
        return {key: [self._name(header, p) for p in found] for key, found in positions.items()}

    def blocks(self) -> Iterator[Block]:
        count = 0
        for block in self._blocks():
            count += len(block.lines)
            yield block
        if self.input is None:
            # An id that a later one collides with is found only on a second pass.
            for _ in self._blocks() if self.renamed else ():
                pass
            self.describe(count)

    def rows(self) -> Iterator[tuple[File, int, dict[str, Any]]]:
        for file, lines, columns in self.blocks():
            pairs = (zip(repeat(column), cells) for column, cells in columns.items())
            yield from zip(repeat(file), lines, map(dict, zip(*pairs, strict=True)))

    def describe(self, count: int) -> None:
        role = self.settings.role
        layouts = [self.layout_of(file) for file in self.files]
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
        self.input = Input(role, str(self.path), formats, columns, count, stored)
        unread = f" Not read: {listed(map(shown, self.unread))}." if self.unread else ""
        log.info("%s%s", self.input, unread)

    @property
    def unread(self) -> dict[str, Any]:
        """The first record's named cells that belong to no column."""
        _, header, cells = self.first
        used = {p for found in self.settings.positions(header).values() for p in found}
        names = {p: self._name(header, p) for p in range(len(header[:100])) if p not in used}
        return {name: cells[p] for p, name in names.items() if isinstance(name, str)}

    def _blocks(self) -> Iterator[Block]:
        size = TEXT_BLOCK if self.settings.has_text else RUN_BLOCK
        known: dict[Header, dict[str, list[int]]] = {}
        columns = self.columns
        for file in self.files:
            for header, lines, cells in _batches(records(file, self.layout_of(file)), size):
                if header not in known:
                    known[header] = self._positions(file, lines[0], header)
                block = Block(file, lines, {})
                for column, positions in known[header].items():
                    names = [self._name(header, position) for position in positions]
                    columns.setdefault(column, names)
                    parts = [cells[position :: len(header)] for position in positions]
                    block.columns[column] = self._values(block, column, names, parts)
                yield block

    def _positions(
        self, file: File, line: int, header: Header, is_first: bool = False
    ) -> dict[str, list[int]]:
        settings = self.settings
        key = f"dataset.columns.{settings.role}"
        layout = self.layout_of(file)
        is_numbered = layout.header and not layout.has_header
        has = f"{len(header)} columns and no header" if is_numbered else listed(map(shown, header))
        if is_first and (absent := settings.absent(header)):
            raise file.error(line, f"{key}.{absent[0]} names a column that is not among {has}.")
        missing = settings.missing(header)
        if missing and not (layout.format == "top1000" and missing == ["score"]):
            advice = " ".join(f"{key}.{column}=<name>" for column in missing)
            problem = f"found no {missing[0]} column for the {settings.role} among {has}."
            raise file.error(line, f"{problem} Rename the columns.", f"Or set {advice}.")
        return settings.positions(header)

    def _name(self, header: Header, position: int) -> str | int:
        name = header[position]
        is_numbered = self.layout.header and not self.layout.has_header
        return name if name and header.count(name) == 1 and not is_numbered else position + 1

    def _values(
        self, block: Block, column: str, names: list[str | int], parts: Sequence[Sequence[Any]]
    ) -> Sequence[Any]:
        """Texts that the user listed are joined. Otherwise several columns must agree."""
        if column in TEXT_COLUMNS:
            parts = [_texts(block, part) for part in parts]
        if len(parts) == 1:
            values = parts[0]
        elif self.settings.columns.get(column):
            values = [" ".join(filter(None, cells)) for cells in zip(*parts, strict=True)]
        else:
            rows = zip(block.lines, *parts, strict=True)
            values = [_agreed(block.file, line, column, names, cells) for line, *cells in rows]
        return self._ids(block, column, values) if column in ID_COLUMNS else values

    def _ids(self, block: Block, column: str, values: Sequence[Any]) -> Sequence[str]:
        are_texts = {*map(type, values)} == {str} and all(values)
        if are_texts and not self.renamed and PRINTABLE_ASCII.fullmatch("".join(values)):
            return values
        pairs = zip(block.lines, values, strict=True)
        return [self._id(block.file, line, column, value) for line, value in pairs]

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
    """Records with one header, with all cells in one list, which spares the garbage collector."""
    for header, group in groupby(found, itemgetter(1)):
        while True:
            lines = []
            cells: list[Any] = []
            for line, _, row in islice(group, size):
                lines.append(line)
                cells += row
            if not lines:
                break
            yield header, lines, cells


def _texts(block: Block, values: Sequence[Any]) -> list[str]:
    for line, value in zip(block.lines, values, strict=True):
        if not (isinstance(value, str) or value is None):
            raise block.file.error(line, f"{shown(value)} is not text. Make it a string.")
    return [well_formed(value or "").strip() for value in values]


def _agreed(file: File, line: int, column: str, names: list[str | int], cells: list[Any]) -> Any:
    """The one value of several cells that each have a usual name for this column."""
    filled = [cell for cell in cells if cell not in ("", None)]
    if all(cell == filled[0] for cell in filled):
        return filled[0] if filled else ""
    key = f"dataset.columns.{file.settings.role}.{column}"
    advice = " or ".join(f"'{key}={name}'" for name in names)
    if column in TEXT_COLUMNS:
        advice = f"'{key}=[{','.join(map(str, names))}]' to read all, or {advice}"
    problem = (
        f"{' and '.join(map(shown, names))} could each be the {column} column, and they differ."
    )
    raise file.error(line, f"{problem} Keep one.", f"Or set {advice}.")
