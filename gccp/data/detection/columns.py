"""Chooses among columns that could each be meant: by their values, or not at all."""

import logging
from collections.abc import Callable, Mapping, Sequence
from itertools import chain, islice

from gccp.data.detection.draft import TableDraft
from gccp.data.detection.entry import ID_COLUMNS, Entry
from gccp.data.detection.numbers import are_whole, meanings, numbers_by_query, steps
from gccp.data.detection.schemas import DOC_IDS, QUERY_TEXTS, Tiers
from gccp.data.formats.cells import ID
from gccp.data.formats.layout import Columns, normalised
from gccp.data.formats.runs import MAX_HITS
from gccp.data.formats.table import cell_name
from gccp.data.formats.text import line_error, shown
from gccp.errors import GccpError

log = logging.getLogger(__name__)

BY_SIZE = ("qrels", "queries", "run", "corpus")  # as is usual
PROBE = 50_000  # ids of the smaller of two tables


class ColumnChoice:
    """`entries` are the dataset's tables by role. Their ids settle which column is meant."""

    def __init__(self, draft: TableDraft, entries: Mapping[str, Entry]) -> None:
        self._draft = draft
        self._entries = entries
        self._role = draft.schema.role
        self._entry = entries[self._role]
        self._values = draft.values
        self._places: dict[str, list[int]] = {}

    def columns(self) -> Columns:
        draft = self._draft
        places = self._places
        self._check_columns()
        if draft.is_prose:
            self._check_lines_have_ids()
        for column in draft.schema.names:
            tiers = draft.tiers.get(column, [])
            if column in draft.schema.chosen:
                places[column] = tiers[0] if tiers else []
            elif column == "score":
                places[column] = self._score(tiers)
            elif not tiers or (column == "distance" and (places.get("rank") or places["score"])):
                continue
            elif kind := self._kind_of_id(column):
                places[column] = [self._id(column, kind, tiers)]
            else:
                places[column] = [
                    self._text(tiers) if column == "text" else self._only(column, tiers[0])
                ]
        if places.get("score") and draft.schema.chosen.keys().isdisjoint(("score", "distance")):
            self._settle_unnamed_numbers()
        return {column: list(map(self._cell, found)) for column, found in places.items() if found}

    def _cell(self, position: int) -> str | int:
        name = self._draft.header[position]
        header = self._draft.header
        is_named = name and header.count(name) == 1 and not self._draft.layout.is_numbered
        return name if is_named else position + 1

    def _check_columns(self) -> None:
        draft = self._draft
        schema = self._draft.schema
        is_numbered = draft.layout.is_numbered
        key = f"dataset.columns.{self._role}"
        has = (
            f"{len(draft.header)} columns and no header" if is_numbered else shown([*draft.header])
        )
        for column, cells in schema.chosen.items():
            if len(draft.tiers.get(column, [[]])[0]) < len(cells):
                raise self._error(f"{key}.{column} names a column that is not there: it has {has}.")
        if (lacking := schema.lacking(draft.tiers)) and (schema.chosen or not draft.is_readable):
            remedy = f"Name them as in '{schema.example}', or set {key}.{lacking[0]}."
            raise self._error(f"the keys are {has}. {remedy}")

    def _check_lines_have_ids(self) -> None:
        kind = self._kind_of_id("id") or ""
        firsts = self._values(0)
        counts = [self._shared([0], other, kind)[0] for other in self._others(kind)]
        # A line of text may begin with a number that is an id by chance.
        least = len(firsts) / 2 if kind == "query" else 0
        if max(counts, default=0) <= least or len(set(firsts)) < len(firsts):
            raise self._error(
                f"these lines seem to be plain text, since {shown(firsts[0])} is not like an id "
                "that the other files use. Begin each line with an id and a tab."
            )

    def _id(self, column: str, kind: str, tiers: Tiers) -> int:
        rivals = self._distinct(list(chain(*tiers)))
        rivals = _preferring(rivals, lambda rival: all(map(ID.fullmatch, self._values(rival))))
        others = self._others(kind)
        has_text = self._draft.schema.has_text
        # The queries and the corpus hold every id, so what they say outweighs any convention.
        decisive = [role for role in others if has_text or role in ("queries", "corpus")]
        decisive = decisive[:1] if self._role == "corpus" else decisive
        for other in decisive:
            rivals = self._matching(rivals, other, kind)
        if "docno" in map(self._name, rivals):
            # Beside PyTerrier's docno, a docid is the document's number inside one index.
            rivals = _preferring(rivals, lambda rival: not self._is_inner_docid(rival))
        for other in (role for role in others if role not in decisive):
            rivals = self._matching(rivals, other, kind)
        rivals = next(filter(None, ([r for r in rivals if r in tier] for tier in tiers)))
        if self._role == "corpus":
            rivals = _preferring(rivals, lambda r: len({*self._values(r)}) == len(self._values(r)))
        # With no other file, the ids only name the results.
        return rivals[0] if has_text and not others else self._only(column, rivals)

    def _text(self, tiers: Tiers) -> int:
        rivals = list(chain(*tiers))
        if self._role == "queries" and {*map(normalised, self._draft.header)} & {*DOC_IDS}:
            rivals = _preferring(rivals, lambda rival: self._name(rival) in QUERY_TEXTS)
        first, *others = self._filled(rivals)
        if others:
            names = [cell_name(self._cell(rival)) for rival in (first, others[0], first)]
            log.warning(
                "%s has text in both %s and %s, and only %s is read. To choose, set "
                "dataset.columns.%s.text to one column or to a list of them.",
                *(self._entry.path, *names, self._role),
            )
        return first

    def _score(self, tiers: Tiers) -> list[int]:
        """Beside ranks, a column of any name will do if it falls as the rank rises."""
        draft = self._draft
        if "distance" in draft.schema.chosen:
            return []
        if tiers and (self._name(tiers[0][0]) in ("score", "sim") or "rank" not in self._places):
            return [self._only("score", tiers[0])]
        if "rank" not in self._places or draft.layout.is_numbered:
            return []
        taken = {position for found in draft.tiers.values() for position in found[0]}
        free = (position for position in range(len(draft.header)) if position not in taken)
        decimals = [position for position in free if "." in "".join(self._values(position))]
        for rivals, least_falls in ((list(chain(*tiers)), 0), (decimals, 1)):
            if falling := [rival for rival in rivals if self._falls(rival) >= least_falls]:
                return [self._only("score", falling)]
        return []

    def _falls(self, position: int) -> int:
        """How often the column falls down the ranks; -1 if it ever rises, or holds no numbers."""
        changes = steps(lists := self._down_the_ranks(position))
        return -1 if not lists or max(changes, default=0) > 0 else sum(c < 0 for c in changes)

    def _down_the_ranks(self, position: int) -> list[list[float]]:
        pairs = list(zip(*map(self._values, (*self._places["query"], position)), strict=True))
        if "rank" not in self._places:
            return numbers_by_query(pairs)
        ranks = numbers_by_query(("", rank) for rank in self._values(*self._places["rank"]))
        return numbers_by_query(pair for _, pair in sorted(zip(chain(*ranks), pairs, strict=False)))

    def _settle_unnamed_numbers(self) -> None:
        layout = self._draft.layout
        places = self._places
        is_json = layout.format == "json-nested"
        has_ranks = "rank" in places
        if not (is_json or (layout.is_numbered and "Q0" not in self._draft.header)):
            return
        (position,) = places["score"]
        lists = self._down_the_ranks(position)
        if are_whole(lists) and not has_ranks:  # only a query's whole list shows if they are ranks
            records = list(islice(self._entry.records("run"), MAX_HITS))
            pairs = (
                (cells[0], cells[position]) for _, _, cells in records if len(cells) > position
            )
            lists = numbers_by_query(pairs)
            lists = lists[:-1] or lists if len(records) == MAX_HITS else lists
        first, *others = meanings(lists, is_json, has_ranks)
        if others:
            keys = (f"dataset.columns.run.{meaning}={position + 1}" for meaning in (first, *others))
            number = "each document's number" if is_json else f"column {position + 1}"
            raise self._error(f"{number} may be a {first} or a score. Set {' or '.join(keys)}.")
        places[first] = places.pop("score")

    def _only(self, column: str, rivals: list[int]) -> int:
        first, *others = self._filled(rivals)
        if others:
            names = " or ".join(cell_name(self._cell(rival)) for rival in (first, others[0]))
            raise GccpError(
                f"In {self._entry.path}, either {names} could be the {column} column. Name one in "
                f"dataset.columns.{self._role}.{column}, or remove the other."
            )
        return first

    def _kind_of_id(self, column: str) -> str | None:
        return next((kind for kind, by in ID_COLUMNS.items() if by.get(self._role) == column), None)

    def _others(self, kind: str) -> list[str]:
        """The roles of the other tables that hold this kind of id."""
        entries = self._entries
        return [role for role in ID_COLUMNS[kind] if entries.get(role) not in (None, self._entry)]

    def _matching(self, rivals: list[int], other: str, kind: str) -> list[int]:
        """Numeric ids match by chance too, so only a clear lead counts."""
        if len(rivals) < 2:
            return rivals
        counts = dict(zip(rivals, self._shared(rivals, other, kind), strict=True))
        return _preferring(rivals, lambda rival: counts[rival] > max(counts.values()) / 2)

    def _shared(self, positions: Sequence[int], other: str, kind: str) -> list[int]:
        """How many ids of each column the other table has. The smaller table's stay in memory."""
        is_smaller = BY_SIZE.index(self._role) < BY_SIZE.index(other)
        their_ids = self._entries[other].ids(other, kind)
        theirs = set() if is_smaller else set(islice(their_ids, PROBE))
        ours: list[set[str]] = [set() for _ in positions]
        for _, header, cells in islice(
            self._entry.records(self._role), PROBE if is_smaller else None
        ):
            for found, position in zip(ours, positions, strict=True):
                cell = cells[position] if header == self._draft.header else None
                if isinstance(cell, str) and (is_smaller or cell.strip() in theirs):
                    found.add(cell.strip())
        if is_smaller:
            theirs = set().union(*ours).intersection(their_ids)
        return [len(found & theirs) for found in ours]

    def _is_inner_docid(self, position: int) -> bool:
        digits = (value.removesuffix(".0").lstrip("-") or "0" for value in self._values(position))
        return self._name(position) == "docid" and all(map(str.isdigit, digits))

    def _filled(self, rivals: list[int]) -> list[int]:
        return self._distinct(_preferring(rivals, lambda rival: any(self._values(rival))))

    def _distinct(self, rivals: list[int]) -> list[int]:
        """Between columns with the same values there is nothing to choose."""
        firsts: dict[tuple[str, ...], int] = {}
        for rival in rivals:
            firsts.setdefault(tuple(self._values(rival)), rival)
        return list(firsts.values())

    def _name(self, position: int) -> str:
        return normalised(self._draft.header[position])

    def _error(self, problem: str) -> GccpError:
        return line_error(self._draft.layout.path, self._draft.sample[0][0], problem)


def _preferring(rivals: list[int], is_better: Callable[[int], bool]) -> list[int]:
    return list(filter(is_better, rivals)) or rivals
