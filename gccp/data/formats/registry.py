"""Finds the format that a file is in. A file's name plays no part."""

from collections.abc import Iterator
from typing import Protocol

from gccp.data.formats import (
    colon_topics,
    delimited,
    foreign,
    json_columns,
    json_nested,
    json_records,
    parquet,
    rank_llm,
    sgml,
    top1000,
    topics,
)
from gccp.data.formats.schema import Header, Record, Records, Schema, plain
from gccp.data.formats.text import Source


class Format(Protocol):
    def recognises(self, source: Source, schema: Schema) -> bool: ...

    def read(self, source: Source, schema: Schema) -> Records: ...


# From the most particular to the most general, which takes whatever is left.
FORMATS: tuple[Format, ...] = (
    parquet,
    foreign,
    sgml,
    topics,
    rank_llm,
    json_columns,
    json_nested,
    json_records,
    top1000,
    colon_topics,
    delimited,
)


def records_of(source: Source, schema: Schema) -> Records:
    records = next(one for one in FORMATS if one.recognises(source, schema)).read(source, schema)
    is_listable = schema.role == "run" and not records.numbered
    return records._replace(rows=_unlisted(records.rows)) if is_listable else records


def _unlisted(rows: Iterator[Record]) -> Iterator[Record]:
    """MTEB's top_ranked has one record a query, with its documents in a list."""
    last: Header = ()
    at = None
    for line, header, cells in rows:
        if header != last:
            lists = (at for at, name in enumerate(header) if plain(name) in ("corpusids", "docids"))
            last, at = header, next(lists, None)
        if at is None or not isinstance(cells[at], list):
            yield line, header, cells
            continue
        names = (*header[:at], *header[at + 1 :], "corpus-id", "rank")
        for rank, doc in enumerate(cells[at], 1):
            yield line, names, (*cells[:at], *cells[at + 1 :], doc, str(rank))
