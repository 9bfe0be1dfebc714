"""A file, or a folder of files, read in one role: its records' cells in the schema's order."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

from gccp.data.formats.registry import records_of
from gccp.data.formats.schema import Header, Record, Records, Schema
from gccp.data.formats.text import Source, mistake, shown
from gccp.data.roles.cells import ABSENT
from gccp.data.roles.columns import Choice
from gccp.data.roles.splits import files_of
from gccp.data.types import Input
from gccp.errors import GccpError

log = logging.getLogger(__name__)

SAMPLE = 500  # records
SAMPLE_CHARACTERS = 4_000_000
Rows = Iterator[tuple[int, Sequence[Any]]]


class Table:
    """`others` are the dataset's tables by role. Their ids settle which column is meant."""

    def __init__(
        self,
        path: Path,
        schema: Schema,
        others: Mapping[str, "Table"] | None = None,
        split: str = "test",
    ) -> None:
        self.path, self.schema, self.role = path, schema, schema.role
        self.others = {} if others is None else others
        self._split, self._is_announced = split, others is not None
        self.columns: dict[str, str] = {}  # where each was found, in words
        self.input: Input | None = None  # once all of it has been read
        self._names: dict[str, list[str]] = {}

    @classmethod
    def of(cls, source: "Path | Table", schema: Schema) -> "Table":
        return source if isinstance(source, Table) else cls(source, schema)

    @cached_property
    def sources(self) -> list[Source]:
        return list(map(Source, files_of(self.path, self.role, self._split)))

    @cached_property
    def first(self) -> Records:
        """The first file's format. Its rows are not for reading."""
        return self._quietly(self.sources[0])

    @cached_property
    def sample(self) -> list[Record]:
        """Up to the first mistake, which `parts` reports."""
        rows, size = self._quietly(self.sources[0]).rows, 0
        sample = list(islice(rows, 1))
        with suppress(GccpError):
            while len(sample) < SAMPLE and size < SAMPLE_CHARACTERS and (row := next(rows, None)):
                sample.append(row)
                size += sum(len(cell) for cell in row[2] if isinstance(cell, str))
        return sample

    def records(self) -> Iterator[Record]:
        return chain.from_iterable(self._quietly(source).rows for source in self.sources)

    def parts(self) -> Iterator[tuple[Path, Rows]]:
        counts: list[int] = []
        formats: dict[str, None] = {}
        for source in self.sources:
            records = records_of(source, self.schema)
            formats[records.format] = None
            yield source.path, self._rows(records, source.path, counts)
        if not sum(counts):
            raise GccpError(f"{self.path} holds no records: check that it is the right file.")
        is_new = self.input is None
        self.input = Input(self.role, str(self.path), ", ".join(formats), self.columns, sum(counts))
        if is_new and self.role != "run":  # a run's scores may prove to be ranks, so it waits
            self.announce()

    def announce(self) -> None:
        if self._is_announced:
            log.info("%s", self.input)

    def _quietly(self, source: Source) -> Records:
        return records_of(Source(source.path, warn=False), self.schema)

    def _rows(self, records: Records, path: Path, counts: list[int]) -> Rows:
        pickers: dict[Header, Callable[[Sequence[Any]], Sequence[Any]]] = {}
        last: Header | None = None
        count = 0
        for count, (line, header, cells) in enumerate(records.rows, 1):  # noqa: B007
            if header is not last:
                if (last := header) not in pickers:
                    pickers[header] = self._picker(records, (line, header, cells), path)
                pick = pickers[header]
            yield line, pick(cells)
        counts.append(count)

    def _picker(
        self, records: Records, record: Record, path: Path
    ) -> Callable[[Sequence[Any]], Sequence[Any]]:
        line, header, cells = record
        tiers = self.schema.tiers(header)
        self._check_columns(tiers, records, record, path)
        rows = [own for _, names, own in self.sample if names == header] or [cells]
        choice = Choice(self, header, rows, records.numbered)
        if records.is_prose:
            choice.check_ids_are_ids(path, line)
        places = choice.places(tiers, settled=self._names)
        for column, own in places.items():
            self._names.setdefault(column, [header[at] for at in own])
            if column not in self.schema.incidental:
                self.columns.setdefault(column, " and ".join(map(choice.name, own)))
        ordered = [places.get(column, [-1]) for column in self.schema.names]
        if any(len(own) > 1 for own in ordered):
            getters = [itemgetter(*own) for own in ordered]
            return lambda cells: [get((*cells, ABSENT)) for get in getters]
        get = itemgetter(*(own[0] for own in ordered))
        return get if len(places) == len(ordered) else lambda cells: get((*cells, ABSENT))

    def _check_columns(
        self, tiers: Mapping[str, list[list[int]]], records: Records, record: Record, path: Path
    ) -> None:
        line, header, _ = record
        schema, is_first = self.schema, not self.columns
        has = f"{len(header)} columns and no header" if records.numbered else shown(list(header))
        for column, own in schema.chosen.items():
            if is_first and len(tiers.get(column, [[]])[0]) < len(own):
                key = f"dataset.columns.{self.role}.{column}"
                raise mistake(path, line, f"{key} names a column that is not there: it has {has}.")
        lacking = [group[0] for group in schema.required if tiers.keys().isdisjoint(group)]
        if lacking and (schema.chosen or not records.numbered):
            problem = (
                f"the keys are {has}. Name them as in '{schema.example}', or set "
                f"dataset.columns.{self.role}.{lacking[0]}."
            )
            raise mistake(path, line, problem)
