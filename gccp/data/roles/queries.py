"""Queries."""

from collections.abc import Mapping
from pathlib import Path

from gccp.data.formats.schema import QUERY_IDS, Schema
from gccp.data.formats.text import mistake, shown
from gccp.data.roles.cells import identifier, text_of
from gccp.data.roles.table import Table

SCHEMA = Schema(
    role="queries",
    names={
        "id": [QUERY_IDS, ["id"], ["num"], ["number"], ["topic"]],
        "text": [["text", "query", "querytext", "question", "title", "contents", "claim"]],
    },
    required=[["id"], ["text"]],
    layouts={2: lambda _: ("id", "text")},
    example="id,text",
)


def read_queries(source: Path | Table) -> dict[str, str]:
    queries: dict[str, str] = {}
    for path, rows in Table.of(source, SCHEMA).parts():
        for line, (name, value) in rows:
            query, text = identifier(name, path, line), " ".join(text_of(value, path, line).split())
            if not text:
                problem = f"query {shown(query)} has no text. Give it some, or remove it."
                raise mistake(path, line, problem)
            if queries.setdefault(query, text) != text:
                raise mistake(path, line, f"query {shown(query)} has another text above. Keep one.")
    return queries


def write_queries(path: Path, queries: Mapping[str, str]) -> None:
    def cell(text: str) -> str:
        # Plain TSV, but for a cell that would read back as a quoted one.
        return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text

    rows = (f"{cell(key)}\t{cell(' '.join(text.split()))}\n" for key, text in queries.items())
    path.write_text("".join(rows), encoding="utf-8", newline="\n")
