"""Where detection ends: each role's files, with a frozen layout for each."""

import re
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

from gccp.data.detection.columns import ColumnChoice
from gccp.data.detection.draft import TableDraft
from gccp.data.detection.entry import Entry
from gccp.data.detection.schemas import USUAL, Schemas
from gccp.data.formats.layout import Columns, Header, Layout, normalised
from gccp.data.formats.plain_text import plain_layout
from gccp.data.formats.table import Table


def tables_of(entries: Mapping[str, Entry]) -> dict[str, Table]:
    return {role: Table(_layouts(role, entries), entry.path) for role, entry in entries.items()}


def tables_at(paths: Mapping[str, Path | None], schemas: Schemas = USUAL) -> dict[str, Table]:
    """Detects the layouts of files whose roles are known."""
    return tables_of({role: Entry(path, schemas) for role, path in paths.items() if path})


def _layouts(role: str, entries: Mapping[str, Entry]) -> list[Layout]:
    """Shards with one header share one choice of columns."""
    entry = entries[role]
    if (role == "corpus" and entry.holds_pages) or (role == "queries" and _has_no_ids(entries)):
        return [plain_layout(entry.path, role)]
    chosen: dict[Header, Columns] = {(): {}}
    layouts = []
    for draft in entry.drafts(role):
        if draft.header not in chosen:
            chosen[draft.header] = ColumnChoice(draft, entries).columns()
        layouts.append(
            replace(draft.layout, columns=chosen[draft.header], synonyms=_synonyms(draft))
        )
    return layouts


def _has_no_ids(entries: Mapping[str, Entry]) -> bool:
    """Whether the queries are plain lines, and other files know them by the ids that we give."""
    queries = entries["queries"]
    if not (queries.path.is_file() and queries.draft("queries").is_prose):
        return False
    others = (entries[role].draft(role) for role in ("qrels", "run") if role in entries)
    ids = (name for draft in others for name in draft.likeliest_values("query"))
    draft = queries.draft("queries")
    firsts = set() if draft.layout.format == "lines" else set(draft.values(0))
    return all(re.fullmatch(r"q\d+", name) and name not in firsts for name in ids)


def _synonyms(draft: TableDraft) -> dict[str, list[str]]:
    """The usual names that the first record did not have, and so did not rule out."""
    schema = draft.schema
    seen = set(map(normalised, draft.header))
    if draft.layout.dialect.header:
        return {}
    return {
        column: [name for name in chain(*tiers) if name not in seen and "*" not in name]
        for column, tiers in schema.names.items()
        if column not in (*schema.chosen, "distance")
    }
