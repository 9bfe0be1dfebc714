"""Each role's schema, with the columns that the user named in `dataset.columns`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gccp.data.formats.schema import Schema
from gccp.data.roles import corpus, qrels, queries, runs
from gccp.data.roles.table import Table
from gccp.data.types import Input
from gccp.errors import GccpError, one_of

Schemas = Mapping[str, Schema]
USUAL = {one.role: one for one in (queries.SCHEMA, corpus.SCHEMA, runs.SCHEMA, qrels.SCHEMA)}


def with_columns(columns: Any) -> Schemas:
    schemas = dict(USUAL)
    for role, own in _given("dataset.columns", columns, USUAL).items():
        key = f"dataset.columns.{role}"
        given = _given(key, own, USUAL[role].names)
        chosen = {name: _names(f"{key}.{name}", value) for name, value in given.items()}
        schemas[role] = replace(USUAL[role], chosen=chosen)
    return schemas


def tables_of(
    paths: Mapping[str, Path | None], schemas: Schemas, split: str = "test"
) -> dict[str, Table]:
    """By role. Each knows the others."""
    tables: dict[str, Table] = {}
    for role, path in paths.items():
        if path:
            tables[role] = Table(path, schemas[role], tables, split)
    return tables


def inputs_of(tables: Mapping[str, Table]) -> list[Input]:
    """Of those that have been read."""
    return [table.input for table in tables.values() if table.input]


def _given(key: str, settings: Any, names: Mapping[str, Any]) -> dict[str, Any]:
    if not isinstance(settings, Mapping | None):
        raise GccpError(f"{key} holds more keys ({', '.join(names)}): set one of those.")
    pairs = (settings or {}).items()
    return {one_of(f"A key of {key}", k, names): value for k, value in pairs if value is not None}


def _names(key: str, value: Any) -> list[str | int]:
    names = value if isinstance(value, list) else [value]
    is_valid = all(isinstance(one, str) or (type(one) is int and one > 0) for one in names)
    is_text = key.endswith(("text", "title"))
    if not (is_valid and (len(names) == 1 or (is_text and (names or key.endswith("title"))))):
        several = ", or a list of them" * is_text
        raise GccpError(f"{key} must be a column's name or its number from 1{several}.")
    return names
