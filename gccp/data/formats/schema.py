"""What passes between a format and a role: the columns that are sought, and the records found."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, NamedTuple

from gccp.data.formats.text import Source
from gccp.errors import GccpError

Header = tuple[str, ...]
Record = tuple[int, Header, Sequence[Any]]  # its line, its cells' names, and its cells
Layout = Callable[[Sequence[Sequence[str]]], Header | None]

NUMBER = re.compile(r"[-+\u2212]?([0-9][0-9.,]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
QUERY_IDS = ("qid", "queryid", "topicid", "questionid")
DOC_IDS = ("docid", "docno", "corpusid", "documentid", "passageid", "pid", "did")


class Records(NamedTuple):
    format: str
    rows: Iterator[Record]
    numbered: bool = False  # the file has no header, so users know its columns by number
    is_prose: bool = False  # the ids may be no more than each line's first word


@dataclass(frozen=True)
class Schema:
    role: str
    # Each column's usual names, in tiers. Names within one tier are equally likely to be meant.
    names: Mapping[str, Sequence[Sequence[str]]]
    required: Sequence[Sequence[str]]  # one column of each group
    # Without a header: one that fits sample rows of each width, or None if they are ambiguous.
    layouts: Mapping[int, Layout]
    example: str
    incidental: Sequence[str] = ()  # columns that are not worth a mention
    chosen: Mapping[str, Sequence[str | int]] = field(default_factory=dict)  # by the user

    @property
    def has_text(self) -> bool:
        return "text" in self.names

    @property
    def is_numbered(self) -> bool:
        """The user has given every required column by its number."""
        return self._is_complete(self._by_number)

    @property
    def _by_number(self) -> set[str]:
        return {name for name, own in self.chosen.items() if own and isinstance(own[0], int)}

    def tiers(self, header: Sequence[str]) -> dict[str, list[list[int]]]:
        """For each column that the header has, the cells that may be meant, likeliest first."""
        cells = list(map(plain, header))
        found = {column: [own] for column in self.chosen if (own := self._given(column, header))}
        taken = {at for tiers in found.values() for at in tiers[0]}
        for column, tiers in self.names.items():
            free = [(at, cell) for at, cell in enumerate(cells) if at not in taken]
            matches = [
                list(dict.fromkeys(at for n in tier for at, cell in free if fnmatchcase(cell, n)))
                for tier in tiers
            ]
            if column not in self.chosen and any(matches):
                found[column] = list(filter(None, matches))
                taken.update(found[column][0])
        return found

    def is_header(self, cells: Sequence[str]) -> bool:
        found = set(self.tiers(cells))
        if self.chosen and replace(self, chosen={}).is_header(cells):
            return True
        if self._by_number:
            return not self.is_numbered and self._is_complete(found) and self._usual(cells)
        return self._is_complete(found)

    def knows(self, name: str) -> bool:
        given = [plain(one) for own in self.chosen.values() for one in own if isinstance(one, str)]
        usual = [one for tiers in self.names.values() for tier in tiers for one in tier]
        return plain(name) in (*given, *usual, *QUERY_IDS, *DOC_IDS, "id")

    def _usual(self, cells: Sequence[str]) -> bool:
        return sum(map(self.knows, cells)) > 1

    def _is_complete(self, columns: set[str]) -> bool:
        return all(columns.intersection(group) for group in self.required)

    def _given(self, column: str, header: Sequence[str]) -> list[int]:
        def place(one: str | int) -> int | None:
            if isinstance(one, int):
                return one - 1 if one <= len(header) else None
            alike = (at for at, cell in enumerate(header) if plain(cell) == plain(one) != "")
            return header.index(one) if one in header else next(alike, None)

        return [at for at in map(place, self.chosen[column]) if at is not None]


@lru_cache(maxsize=256)
def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name[:64]).lower()


def check_role(source: Source, schema: Schema, kind: str, *roles: str) -> None:
    if schema.role not in roles:
        raise GccpError(
            f"{source.path} holds {kind}, so it cannot be the {schema.role}. "
            f"Give it as dataset.{roles[0]}."
        )
