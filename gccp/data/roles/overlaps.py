"""Counts the ids that two tables share, with only the smaller one's ids in memory."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING

from gccp.data.formats.schema import Header

if TYPE_CHECKING:
    from gccp.data.roles.table import Table

BY_SIZE = ("qrels", "queries", "run", "corpus")  # as is usual
PROBE = 50_000  # records of the smaller table
# For query ids and document ids: the column that holds them in each role, surest role first.
ID_COLUMNS = {
    "query": {"queries": "id", "qrels": "query", "run": "query"},
    "doc": {"corpus": "id", "run": "doc", "qrels": "doc"},
}


def id_kind(role: str, column: str) -> str | None:
    return next((kind for kind, own in ID_COLUMNS.items() if own.get(role) == column), None)


def ids(table: "Table", kind: str) -> Iterator[str]:
    """Of every column that may hold them."""
    places: dict[Header, list[int]] = {}
    for _, header, cells in table.records():
        if header not in places:
            tiers = table.schema.tiers(header).get(ID_COLUMNS[kind][table.role], [])
            places[header] = [at for tier in tiers for at in tier]
        for at in places[header]:
            if isinstance(cells[at], str):
                yield cells[at].strip()


def shared(
    table: "Table", header: Header, places: Sequence[int], other: "Table", kind: str
) -> list[int]:
    """For each of the table's columns at `places`, how many of its ids the other table has."""
    is_smaller = BY_SIZE.index(table.role) < BY_SIZE.index(other.role)
    theirs = set() if is_smaller else set(islice(ids(other, kind), PROBE))
    mine: list[set[str]] = [set() for _ in places]
    for _, names, cells in islice(table.records(), PROBE if is_smaller else None):
        for own, at in zip(mine, places, strict=True) if names == header else ():
            if isinstance(cells[at], str) and (is_smaller or cells[at].strip() in theirs):
                own.add(cells[at].strip())
    if is_smaller:
        theirs = set().union(*mine).intersection(ids(other, kind))
    return [len(own & theirs) for own in mine]
