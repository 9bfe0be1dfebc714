"""All that a reader needs to know about a file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

Header = tuple[str, ...]
Record = tuple[int, Header, Sequence[Any]]  # its line, its cells' names, and its cells
Columns = Mapping[str, Sequence[str | int]]  # the cells of each column, by name or by number from 1

SPACES = " "  # as a delimiter, any run of white space
COLUMNS = {
    "queries": ("id", "text"),
    "corpus": ("id", "title", "text"),
    "run": ("query", "doc", "rank", "score", "distance"),
    "qrels": ("query", "doc", "grade", "subtopic"),
}
# A record needs one column of each group.
REQUIRED = {
    "queries": [["id"], ["text"]],
    "corpus": [["id"], ["text"]],
    "run": [["query"], ["doc"], ["score", "rank", "distance"]],
    "qrels": [["query"], ["doc"], ["grade"]],
}


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ""
    # With "doubled", a cell is unquoted only if it has a doubled quote, as spreadsheets write it.
    quoting: Literal["none", "doubled", "full"] = "none"
    header: Header = ()  # for a file without one, the usual names of its columns
    has_header: bool = False
    first_line: int = 0  # of the records
    within: tuple[str, ...] = ()  # the JSON keys that lead to the data
    listed: str = ""  # the key under which each query lists its documents
    key: str = ""  # the name for a record's JSON key or, beside `listed`, for its position
    entities: Mapping[str, str] = field(default_factory=dict)  # those that the markup declares


@dataclass(frozen=True)
class Layout:
    path: Path
    role: str
    format: str
    dialect: Dialect = field(default_factory=Dialect)
    columns: Columns = field(default_factory=dict)
    # JSON records may differ in their keys. One that lacks a column's key is read by these.
    synonyms: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def is_numbered(self) -> bool:
        """Whether the file has no header, so that users know its columns by number."""
        return bool(self.dialect.header) and not self.dialect.has_header

    def stored(self) -> dict[str, Any]:
        """The layout as JSON, without the path of this machine."""
        return {
            "file": self.path.name,
            "role": self.role,
            "format": self.format,
            "dialect": {key: value for key, value in asdict(self.dialect).items() if value},
            "columns": dict(self.columns),
        }


def position_of(cell: str | int, header: Sequence[str]) -> int | None:
    if isinstance(cell, int):
        return cell - 1 if cell <= len(header) else None
    if cell in header:
        return header.index(cell)
    names = list(map(normalised, header))
    return names.index(name) if (name := normalised(cell)) and name in names else None


@lru_cache(maxsize=1024)
def normalised(name: str) -> str:
    """`Query-ID` and `query_id` are one name."""
    return re.sub(r"[\W_]+", "", name[:64]).lower()


def record_of(line: int, fields: Mapping[str, Any]) -> Record:
    return line, tuple(fields), list(fields.values())
