"""The columns that each kind of file may have, by any of their usual names."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from gccp.data.formats.text import mistake, shown, well_formed

Row = dict[str, Any]
Columns = tuple[str, ...]  # "" is a column that is not read
ID = re.compile(r"[^\s\x00-\x1f\ud800-\udfff]+")

QUERY_IDS = ("qid", "queryid", "topicid", "questionid", "topic", "query")
DOC_IDS = ("docid", "docno", "corpusid", "documentid", "passageid", "pid", "did", "doc", "document")


@dataclass(frozen=True)
class Schema:
    names: Mapping[str, Sequence[str]]  # in order of preference
    required: Sequence[Sequence[str]]  # one column of each group
    # Without a header: the columns by their number, given sample rows; None if ambiguous.
    layouts: Mapping[int, Callable[[Sequence[Sequence[str]]], Columns | None]] = field(
        default_factory=dict
    )
    example: str = ""

    @property
    def has_text(self) -> bool:
        return "text" in self.names

    def columns(self, header: Iterable[str]) -> Columns | None:
        """What a header's cells mean; None if they are no header of this kind of file."""
        cells = [_plain(cell) for cell in header]
        columns = [""] * len(cells)
        for column, names in self.names.items():
            free = [cell if not taken else "" for cell, taken in zip(cells, columns, strict=True)]
            if name := next((name for name in names if name in free), None):
                columns[free.index(name)] = column
        complete = all(any(one in columns for one in group) for group in self.required)
        return tuple(columns) if complete else None


@lru_cache(maxsize=256)
def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "", name[:64]).lower()


def identifier(value: Any, path: Path, line: int) -> str:
    text = value.strip() if isinstance(value, str) else ""
    if not text:
        raise mistake(path, line, f"{shown(value)} is no id. Give every record one.")
    if not ID.fullmatch(text):
        raise mistake(path, line, unwritable_id(text))
    return text


def unwritable_id(text: str) -> str:
    return (
        f"the id {shown(text)} has a space or a control character, which cannot go into a TREC "
        "run. Replace it, with _ for instance."
    )


def text_of(value: Any, path: Path, line: int) -> str:
    if not (value is None or isinstance(value, str)):
        raise mistake(path, line, f"{shown(value)} is not text. Make it a string.")
    return well_formed(value or "").strip()
