"""Chooses among columns that could each be meant: by their values, or not at all."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gccp.data.formats.schema import DOC_IDS, NUMBER, Header, plain
from gccp.data.formats.text import mistake, shown
from gccp.data.roles.cells import ID
from gccp.data.roles.overlaps import ID_COLUMNS, id_kind, shared
from gccp.errors import GccpError

if TYPE_CHECKING:
    from gccp.data.roles.table import Table

log = logging.getLogger(__name__)

QUERY_TEXTS = ("query", "querytext", "question")
Tiers = list[list[int]]


@dataclass
class Choice:
    table: "Table"
    header: Header
    rows: Sequence[Sequence[Any]]  # a sample
    numbered: bool

    def name(self, at: int) -> str:
        return f"column {at + 1}" if self.numbered else shown(self.header[at])

    def places(
        self, found: Mapping[str, Tiers], settled: Mapping[str, list[str]]
    ) -> dict[str, list[int]]:
        """`settled` has the names that were chosen for the table's earlier records."""
        places: dict[str, list[int]] = {}
        for column in self.table.schema.names:
            tiers, names = found.get(column, []), settled.get(column, [""])
            if column in self.table.schema.chosen:
                own = tiers[0] if tiers else []
            elif tiers and all(name and name in self.header for name in names):
                own = list(map(self.header.index, names))
            elif column == "score":
                own = self._score(tiers, places, {at for one in found.values() for at in one[0]})
            elif not tiers:
                continue
            elif kind := id_kind(self.table.role, column):
                own = [self._id(column, kind, tiers)]
            else:
                own = [self._text(tiers) if column == "text" else self._only(column, tiers[0])]
            if own:
                places[column] = own
        return places

    def check_ids_are_ids(self, path: Path, line: int) -> None:
        kind = id_kind(self.table.role, "id") or ""
        counts = [shared(self.table, self.header, [0], one, kind)[0] for one in self._with(kind)]
        # A line of text may begin with a number that is an id by chance.
        least = len(self.rows) / 2 if kind == "query" else 0
        if max(counts, default=0) <= least or len({*self._values(0)}) < len(self.rows):
            problem = (
                f"these lines seem to be plain text, since {shown(self.rows[0][0])} is not like an "
                "id that the other files use. Begin each line with an id and a tab."
            )
            raise mistake(path, line, problem)

    def _id(self, column: str, kind: str, tiers: Tiers) -> int:
        rivals = self._distinct([at for tier in tiers for at in tier])
        rivals = self._preferring(rivals, lambda at: all(map(ID.fullmatch, self._values(at))))
        others = self._with(kind)
        # The queries and the corpus hold every id, so what they say outweighs any convention.
        decisive = [one for one in others if one.schema.has_text or self.table.schema.has_text]
        if self.table.role == "corpus":
            decisive = decisive[:1]
        for other in decisive:
            rivals = self._matching(rivals, other, kind)
        if "docno" in (plain(self.header[at]) for at in rivals):
            # Beside PyTerrier's docno, a docid is the document's number inside one index.
            rivals = self._preferring(rivals, lambda at: not self._is_inner_docid(at))
        for other in (one for one in others if one not in decisive):
            rivals = self._matching(rivals, other, kind)
        rivals = next(own for tier in tiers if (own := [at for at in rivals if at in tier]))
        if self.table.role == "corpus":
            rivals = self._preferring(rivals, lambda at: len({*self._values(at)}) == len(self.rows))
        # With no other file, the ids only name the results.
        return (
            rivals[0] if self.table.schema.has_text and not others else self._only(column, rivals)
        )

    def _text(self, tiers: Tiers) -> int:
        rivals = [at for tier in tiers for at in tier]
        if self.table.role == "queries" and any(plain(name) in DOC_IDS for name in self.header):
            rivals = self._preferring(rivals, lambda at: plain(self.header[at]) in QUERY_TEXTS)
        first, *others = self._distinct(self._preferring(rivals, lambda at: any(self._values(at))))
        if others and not self.table.columns:
            log.warning(
                "%s has text in both %s and %s, and only %s is read. To choose, set "
                "dataset.columns.%s.text to one column or to a list of them.",
                *(self.table.path, *map(self.name, (first, others[0], first)), self.table.role),
            )
        return first

    def _score(self, tiers: Tiers, places: Mapping[str, list[int]], taken: set[int]) -> list[int]:
        """A column of any name will do if it falls as the rank rises."""
        if tiers and (plain(self.header[tiers[0][0]]) in ("score", "sim") or "rank" not in places):
            return [self._only("score", tiers[0])]
        if "rank" not in places or "query" not in places:
            return []
        named = [at for tier in tiers for at in tier]
        unnamed = [
            at
            for at in range(len(self.header))
            if at not in taken and not self.numbered and "." in "".join(self._values(at))
        ]
        for rivals, least in ((named, 0), (unnamed, 1)):
            if falling := [at for at in rivals if self._falls(at, places) >= least]:
                return [self._only("score", falling)]
        return []

    def _falls(self, at: int, places: Mapping[str, list[int]]) -> int:
        """How often the column falls down the ranks; -1 if it ever rises, or holds no numbers."""
        query, rank = (self._values(places[column][0]) for column in ("query", "rank"))
        if not all(map(NUMBER.fullmatch, values := self._values(at))):
            return -1
        try:
            numbers = [[float(one.replace(",", ".")) for one in own] for own in (rank, values)]
        except ValueError:
            return -1
        hits = sorted(zip(query, numbers[0], (-one for one in numbers[1]), strict=True))
        steps = [b[2] - a[2] for a, b in pairwise(hits) if a[0] == b[0]]
        return -1 if min(steps, default=0) < 0 else sum(step > 0 for step in steps)

    def _only(self, column: str, rivals: list[int]) -> int:
        first, *others = self._distinct(self._preferring(rivals, lambda at: any(self._values(at))))
        if others:
            raise GccpError(
                f"In {self.table.path}, either {self.name(first)} or {self.name(others[0])} could "
                f"be the {column} column. Name one in dataset.columns.{self.table.role}.{column}, "
                "or remove the other."
            )
        return first

    def _with(self, kind: str) -> list["Table"]:
        tables = (self.table.others.get(role) for role in ID_COLUMNS[kind])
        return [one for one in tables if one and one.path != self.table.path]

    def _matching(self, rivals: list[int], other: "Table", kind: str) -> list[int]:
        """Numeric ids match by chance too, so only a clear lead counts."""
        if len(rivals) < 2:
            return rivals
        counts = dict(
            zip(rivals, shared(self.table, self.header, rivals, other, kind), strict=True)
        )
        return self._preferring(rivals, lambda at: counts[at] > max(counts.values()) / 2)

    def _is_inner_docid(self, at: int) -> bool:
        digits = (one.removesuffix(".0").lstrip("-") or "0" for one in self._values(at))
        return plain(self.header[at]) == "docid" and all(map(str.isdigit, digits))

    def _distinct(self, rivals: list[int]) -> list[int]:
        """Between columns with the same values there is nothing to choose."""
        firsts: dict[tuple[str, ...], int] = {}
        for at in rivals:
            firsts.setdefault(tuple(self._values(at)), at)
        return list(firsts.values())

    def _values(self, at: int) -> list[str]:
        return [row[at].strip() if isinstance(row[at], str) else "" for row in self.rows]

    @staticmethod
    def _preferring(rivals: list[int], is_better: Callable[[int], bool]) -> list[int]:
        return list(filter(is_better, rivals)) or rivals
