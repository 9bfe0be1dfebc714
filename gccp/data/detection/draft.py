"""A file as it would read in one role, before its columns are chosen."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import islice

from gccp.data.detection.file_formats import detect_format
from gccp.data.detection.head import MOST_CHARACTERS, Head
from gccp.data.detection.schemas import Schema
from gccp.data.formats.layout import SPACES, Header, Layout, Record, normalised
from gccp.data.formats.table import records
from gccp.data.formats.text import TextFile
from gccp.errors import GccpError

RANKED_LISTS = ("candidates", "hits", "ctxs", "corpusids", "docids")
RELEVANT_LISTS = ("answerpids",)


class TableDraft:
    def __init__(self, head: Head, schema: Schema, split: str | None) -> None:
        self.schema = schema
        try:
            self.layout = detect_format(head, schema, split)
            self.sample = _sample(head, self.layout)
        except GccpError:
            if not _holds_questions(head, schema):
                raise
            self.layout = Layout(head.path, schema.role, "lines")
            self.sample = _sample(head, self.layout)
            self.is_prose = True
            return
        if (listed := self._list_key()) and not schema.is_header(self.header):
            self._take_dialect(head, listed=listed)
            if schema.lacking(schema.tiers(self.header))[:1] in (["query"], ["id"]):
                self._take_dialect(head, key="qid")  # DPR's questions have no ids
        self.is_prose = self._is_prose(head)

    @property
    def header(self) -> Header:
        return self.sample[0][1] if self.sample else ()

    @cached_property
    def tiers(self) -> dict[str, list[list[int]]]:
        return self.schema.tiers(self.header)

    @property
    def is_readable(self) -> bool:
        has_columns = self.layout.is_numbered or self.schema.is_header(self.header)
        return bool(self.sample) and has_columns

    @property
    def needs_named_role(self) -> bool:
        """Plain lines and queries with further columns are read, but they look like other files."""
        has_notes = self.layout.is_numbered and self.header[:3] == ("id", "text", "")
        return self.is_prose or has_notes

    def values(self, position: int) -> list[str]:
        cells = (cells[position] for _, header, cells in self.sample if header == self.header)
        return [cell.strip() if isinstance(cell, str) else "" for cell in cells]

    def likeliest_values(self, column: str) -> list[str]:
        return self.values(self.tiers[column][0][0]) if column in self.tiers else []

    def _list_key(self) -> str | None:
        names = RELEVANT_LISTS if self.schema.role == "qrels" else RANKED_LISTS
        cells = zip(self.header, self.sample[0][2], strict=True) if self.sample else ()
        lists = (key for key, cell in cells if isinstance(cell, list) and normalised(key) in names)
        return next(lists, None)

    def _take_dialect(self, head: Head, **changes: str) -> None:
        dialect = replace(self.layout.dialect, **changes)  # type: ignore[arg-type]
        self.layout = replace(self.layout, dialect=dialect)
        self.sample = _sample(head, self.layout)

    def _is_prose(self, head: Head) -> bool:
        """Lines of plain text split at a space or a comma too, but few of them begin with an id."""
        schema = self.schema
        delimiter = self.layout.dialect.delimiter
        is_guessed = self.layout.is_numbered and not (schema.chosen or schema.format)
        if not (schema.has_text and is_guessed and self.layout.format in ("csv", "spaces")):
            return False
        is_punctuation = all(line.partition(delimiter)[2][:1] in " " for line in head.first_lines)
        ids = sum(bool(re.search(r"\d|\w[_:/]\w", cell)) for cell in self.values(0))
        return (delimiter == SPACES or is_punctuation) and ids <= 0.75 * len(self.sample)


def _holds_questions(head: Head, schema: Schema) -> bool:
    """Whether lines that form no table are plain questions, with neither ids nor markup."""
    if schema.role != "queries" or schema.chosen or schema.format:
        return False
    lines = [line for line in head.first_lines if line.strip()]
    are_words = all(re.match(r"[^\W\d]+(\W|$)", line) and "\t" not in line for line in lines)
    return bool(lines) and are_words and not any(re.search(r"[,;|][^\s\d]", x) for x in lines)


def _sample(head: Head, layout: Layout) -> list[Record]:
    """The first records. Only if the head holds no whole one are they taken from the file."""
    try:
        sample = _first_records(records(head, layout), head.size)
        if sample or head.is_whole:
            return sample
    except GccpError:
        if head.is_whole:
            raise
    return _first_records(records(TextFile(head.path, quiet=True), layout), head.size)


def _first_records(found: Iterator[Record], count: int) -> list[Record]:
    sample = list(islice(found, 1))
    size = 0
    with suppress(GccpError):  # the head may end inside a record, and reading reports the rest
        while len(sample) < count and size < MOST_CHARACTERS and (record := next(found, None)):
            sample.append(record)
            size += sum(len(cell) for cell in record[2] if isinstance(cell, str))
    return sample
