"""Streams the objects of a JSONL file, or of one JSON array."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gccp.data.formats.text import MAX_LINE, lines, mistake, opening, pieces

MAX_NESTING = 100
MAX_RECORD = 4 * MAX_LINE  # a query with a thousand whole documents
# Numbers stay as written: an id may be 2e5, or too long for a float.
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
BETWEEN_RECORDS = re.compile(r"[\s,]*")


def is_json(path: Path) -> bool:
    return re.match(r'\{\s*("|\}|$)|\[\s*([\[\]{]|$)', opening(path)) is not None


def json_records(path: Path) -> Iterator[tuple[int, dict[str, Any]]]:
    start = opening(path)
    spans_lines = start.startswith("[") or start.strip() == "{"
    for number, record in _spanning(path) if spans_lines else _one_a_line(path):
        if not isinstance(record, dict):
            raise mistake(path, number, 'a record must be an object, as in {"id": ...}.')
        yield number, record


def _one_a_line(path: Path) -> Iterator[tuple[int, Any]]:
    for number, line in lines(path):
        if line := line.strip():
            try:
                record, end = _decode(line, 0, path, number)
            except json.JSONDecodeError as error:
                raise _invalid(path, number, error.msg) from error
            if end < len(line):
                raise _invalid(path, number, "text follows the record")
            yield number, record


def _spanning(path: Path) -> Iterator[tuple[int, Any]]:
    source = (piece for _, piece in pieces(path, 1 << 20))
    buffer, at, number = _read(source, 1 << 16), 0, 1
    unclosed = buffer.lstrip().startswith("[")
    buffer = buffer.replace("[", " ", unclosed)
    while True:
        start = BETWEEN_RECORDS.match(buffer, at).end()  # type: ignore[union-attr]
        number += buffer.count("\n", at, start)
        if unclosed and buffer.startswith("]", start):
            unclosed, at = False, start + 1
            continue
        try:
            record, at = _decode(buffer, start, path, number)
        except json.JSONDecodeError as error:
            pending = buffer[start:]
            if len(pending) > MAX_RECORD:
                problem = f"this record is invalid, or over {MAX_RECORD:,} characters. Mend it."
                raise mistake(path, number, problem) from error
            if more := _read(source, max(len(pending), 1 << 16)):
                buffer, at = pending + more, 0
                continue
            if pending or unclosed:
                line = number + buffer.count("\n", start, error.pos)
                raise _invalid(path, line, error.msg) from error
            return
        yield number, record
        number += buffer.count("\n", start, at)


def _read(source: Iterator[str], least: int) -> str:
    taken = []
    while least > 0 and (piece := next(source, "")):
        taken.append(piece)
        least -= len(piece)
    return "".join(taken)


def _decode(text: str, start: int, path: Path, number: int) -> tuple[Any, int]:
    try:
        record, end = DECODER.raw_decode(text, start)
        brackets = text.count("[", start, end) + text.count("{", start, end)
        if brackets <= MAX_NESTING or _depth(record) <= MAX_NESTING:
            return record, end
    except RecursionError:
        pass
    raise mistake(path, number, f"JSON nested over {MAX_NESTING} deep. Flatten the record.")


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)


def _invalid(path: Path, number: int, cause: str) -> Exception:
    return mistake(path, number, f"invalid JSON ({cause}). Mend the record.")
