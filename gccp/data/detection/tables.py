"""Where detection ends: each role's files, with a frozen layout for each."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

from gccp.data.detection.columns import ColumnChoice
from gccp.data.detection.draft import TableDraft
from gccp.data.detection.entry import Entry
from gccp.data.detection.schemas import USUAL, Schemas
from gccp.data.formats.layout import Columns, Header, Layout, normalised
from gccp.data.formats.table import Table


def tables_of(entries: Mapping[str, Entry]) -> dict[str, Table]:
    return {role: Table(_layouts(role, entries), entry.path) for role, entry in entries.items()}


def tables_at(paths: Mapping[str, Path | None], schemas: Schemas = USUAL) -> dict[str, Table]:
    """Detects the layouts of files whose roles are known."""
    return tables_of({role: Entry(path, schemas) for role, path in paths.items() if path})


def _layouts(role: str, entries: Mapping[str, Entry]) -> list[Layout]:
    """Shards with one header share one choice of columns."""
    chosen: dict[Header, Columns] = {(): {}}
    layouts = []
    for draft in entries[role].drafts(role):
        if draft.header not in chosen:
            chosen[draft.header] = ColumnChoice(draft, entries).columns()
        layouts.append(
            replace(draft.layout, columns=chosen[draft.header], synonyms=_synonyms(draft))
        )
    return layouts


def _synonyms(draft: TableDraft) -> dict[str, list[str]]:
    """The usual names that the first record did not have, and so did not rule out."""
    schema, seen = draft.schema, set(map(normalised, draft.header))
    if draft.layout.dialect.header:
        return {}
    return {
        column: [name for name in chain(*tiers) if name not in seen and "*" not in name]
        for column, tiers in schema.names.items()
        if column not in (*schema.chosen, "distance")
    }
