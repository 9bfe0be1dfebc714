"""JSONL, and one JSON array of objects."""

import json
import re
from collections.abc import Iterator
from typing import Any

from gccp.data.formats.json_stream import JsonStream, decode, invalid, is_json
from gccp.data.formats.schema import Records, Schema
from gccp.data.formats.text import Source, mistake


def recognises(source: Source, schema: Schema) -> bool:
    lines = source.first_lines
    return is_json(source) or (bool(lines) and lines[0].startswith('{"'))  # after comments


def read(source: Source, schema: Schema) -> Records:
    rows = ((line, tuple(record), list(record.values())) for line, record in objects(source))
    return Records("JSON records" if _spans_lines(source) else "JSONL", rows)


def objects(source: Source) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, record in _spanning(source) if _spans_lines(source) else _one_a_line(source):
        if not isinstance(record, dict):
            raise mistake(source.path, number, 'a record must be an object, as in {"id": ...}.')
        yield number, record


def _spans_lines(source: Source) -> bool:
    return re.match(r"\[|\{[ \t]*\n", source.opening) is not None


def _one_a_line(source: Source) -> Iterator[tuple[int, Any]]:
    path = source.path
    for number, line in source.lines():
        if (line := line.strip()) and line[0] != "#":
            try:
                record, end = decode(line, 0, path, number)
            except json.JSONDecodeError as error:
                raise invalid(path, number, error.msg) from error
            if end < len(line):
                raise invalid(path, number, "text follows the record")
            yield number, record


def _spanning(source: Source) -> Iterator[tuple[int, Any]]:
    stream = JsonStream(source)
    unclosed = stream.take("[")
    while stream.peek() or unclosed:
        if unclosed and stream.take("]"):
            unclosed = False
        else:
            yield stream.line, stream.value()
