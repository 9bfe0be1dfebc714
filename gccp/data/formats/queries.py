"""Queries."""

from collections.abc import Mapping
from pathlib import Path

from gccp.data.formats.cells import identifier, text_of
from gccp.data.formats.layout import Dialect, Layout
from gccp.data.formats.table import Table
from gccp.data.formats.text import line_error, shown


def read_queries(table: Table) -> dict[str, str]:
    queries: dict[str, str] = {}
    for path, rows in table.parts():
        for line, (name, value) in rows:
            query = identifier(name, path, line)
            text = " ".join(text_of(value, path, line).split())
            if not text:
                problem = f"query {shown(query)} has no text. Give it some, or remove it."
                raise line_error(path, line, problem)
            if queries.setdefault(query, text) != text:
                raise line_error(
                    path, line, f"query {shown(query)} has another text above. Keep one."
                )
    return queries


def written_queries_layout(path: Path) -> Layout:
    dialect = Dialect("\t", "doubled", ("id", "text"))
    return Layout(path, "queries", "tsv", dialect, {"id": [1], "text": [2]})


def write_queries(path: Path, queries: Mapping[str, str]) -> None:
    def cell(text: str) -> str:
        # Plain TSV, but for a cell that would read back as a quoted one.
        return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text

    rows = (f"{cell(key)}\t{cell(' '.join(text.split()))}\n" for key, text in queries.items())
    path.write_text("".join(rows), encoding="utf-8", newline="\n")
