"""One JSON object that holds a whole table, in the shapes that pandas' `to_json` writes."""

from collections.abc import Iterator
from typing import Any

from gccp.data.formats.json_stream import JsonStream, first_members
from gccp.data.formats.schema import Record, Records, Schema
from gccp.data.formats.text import Source, mistake


def recognises(source: Source, schema: Schema) -> bool:
    members = first_members(source) if source.opening.startswith("{") else {}
    if not members or not all(isinstance(one, dict | list) for one in members.values()):
        return False
    return isinstance(members.get("data"), list) or sum(map(schema.knows, members)) > 1


def read(source: Source, schema: Schema) -> Records:
    return Records("a JSON table", _rows(source))


def _rows(source: Source) -> Iterator[Record]:
    table = {key: value for _, key, value in JsonStream(source).members()}
    try:
        for record in _records(table):
            yield 1, tuple(map(str, record)), list(record.values())
    except (ValueError, TypeError, AttributeError) as error:
        problem = "the table's rows or columns differ in length or shape. Save it as JSONL."
        raise mistake(source.path, 1, problem) from error


def _records(table: dict[str, Any]) -> Iterator[dict[str, Any]]:
    if "data" in table and "columns" in table:
        return (dict(zip(table["columns"], row, strict=True)) for row in table["data"])
    if "data" in table:
        return iter(table["data"])
    if all(isinstance(column, list) for column in table.values()):
        return (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
    index = next(iter(table.values()))
    return ({name: column.get(key) for name, column in table.items()} for key in index)
