"""JSON in the shapes that IR tools write. A file's shape follows from its first object's keys."""

import json
import logging
import sys
from collections.abc import Iterator
from typing import Any

from gccp.data.readers.files import File, Layout, Record, listed, record_of, shown, suffix_of
from gccp.data.readers.json_stream import (
    MAX_COMMAS,
    MAX_NESTING,
    TOO_DEEP,
    TOO_LARGE,
    JsonStream,
)
from gccp.data.readers.lists import hit_fields, list_key

log = logging.getLogger(__name__)

PREVIEW = 2000  # events that are read to find a file's shape
NESTED_HEADER = ("qid", "docid", "score")
# The members of an evaluation set that LlamaIndex saved, by role.
LLAMAINDEX = {"queries": "queries", "corpus": "corpus", "qrels": "relevant_docs"}
# Numbers stay as written, since an id may be 2e5. Python writes NaN for a missing value.
DECODER = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False
)


def json_layout(file: File) -> Layout:
    settings = file.settings
    first, second = [*map(str.strip, file.first_lines), ""][:2]
    has_lines = suffix_of(file.path) in (".jsonl", ".ndjson") or second.startswith("{")
    is_jsonl = has_lines and first.startswith("{") and not first.endswith(("{", "[", ","))
    if is_jsonl or settings.format == "jsonl":
        return Layout("jsonl")
    _, _, start = next(JsonStream(file, PREVIEW).values(0))
    if not isinstance(start, dict) or list_key(start, "run") or list_key(start, "qrels"):
        return Layout("json-array")
    key, value = next(iter(start.items()), ("", None))
    by_id = "json-keyed" if settings.has_text else "json-nested"
    if key in LLAMAINDEX.values() and isinstance(value, dict):
        return Layout(by_id, within=(LLAMAINDEX.get(settings.role, "run"),))
    if key in ("columns", "schema", "data") and isinstance(value, dict | list):
        return Layout("json-table")
    if any(map(settings.knows, start)):
        are_columns = all(isinstance(member, dict | list | None) for member in start.values())
        return Layout("json-table" if are_columns else "json-array")
    if settings.has_text or (isinstance(value, dict) and not settings.missing(list(value)[:100])):
        return Layout("json-keyed")
    return Layout("json-nested", within=_wrapping_keys(start, settings.split))


def _wrapping_keys(start: dict[str, Any], split: str | None) -> tuple[str, ...]:
    """The keys that lead to {query: {document: score}}, as in FlagEmbedding's and MTEB's files."""
    deeper = [
        key
        for key, value in start.items()
        if isinstance(value, dict) and isinstance(next(iter(value.values()), None), dict | list)
    ]
    if not deeper:
        return ()
    if split and deeper[0] in ("train", "dev", "test", "validation"):
        return (split,)
    key = "test" if "test" in deeper else deeper[0]
    return key, *_wrapping_keys(start[key], split)


def read_jsonl(file: File, layout: Layout) -> Iterator[Record]:
    for number, line in file.lines():
        if (line := line.strip()) and line[0] != "#":
            if len(line) > MAX_COMMAS and line.count(",") > MAX_COMMAS:
                raise file.error(number, TOO_LARGE)
            try:
                value = DECODER.decode(line)
                if line.count("[") + line.count("{") > MAX_NESTING and _depth(value) > MAX_NESTING:
                    raise RecursionError
            except RecursionError as error:
                raise file.error(number, TOO_DEEP) from error
            except json.JSONDecodeError as error:
                raise file.error(number, f"invalid JSON ({error.msg}). Fix the record.") from error
            yield _record(file, number, value)


def read_array(file: File, layout: Layout) -> Iterator[Record]:
    """An array of objects, or objects of several lines each, one after another."""
    is_array = file.first_lines[0].lstrip().startswith("[")
    for line, _, value in JsonStream(file).values(1 if is_array else 0):
        yield _record(file, line, value)


def read_keyed(file: File, layout: Layout) -> Iterator[Record]:
    """{id: text} or {id: {fields}}, as BEIR holds a corpus and pandas writes orient="index"."""
    has_own_id = None
    for line, key, value in _members(file, layout):
        fields = value if isinstance(value, dict) else {"text": value}
        if has_own_id is None:
            has_own_id = "id" not in file.settings.missing(list(fields))
        yield record_of(line, fields if has_own_id else {"id": key} | fields)


def read_nested(file: File, layout: Layout) -> Iterator[Record]:
    """{query: {document: number}} or {query: [documents]}, as ranx, BEIR and MTEB write them."""
    for line, query, docs in _members(file, layout):
        if isinstance(docs, dict):
            yield from ((line, NESTED_HEADER, (query, *pair)) for pair in docs.items())
        elif isinstance(docs, list):
            for index, hit in enumerate(docs):
                yield record_of(line, {"qid": query} | hit_fields(hit, index, file.settings.role))
        else:
            problem = f'{shown(query)} holds no documents. Shape it as {{"q1": {{"d1": 1}}}}.'
            raise file.error(line, problem)


def read_table(file: File, layout: Layout) -> Iterator[Record]:
    """pandas' other orients: rows under "data", or one member for each column."""
    columns: dict[str, dict[str, Any]] = {}
    has_rows = False
    for line, keys, value in JsonStream(file).values(2):
        name, key = (*keys, None, None)[:2]
        if name == "data" and isinstance(key, int):
            has_rows = True
            names = list(map(str, columns.get("columns", {}).values()))
            is_listed = isinstance(value, list) and len(value) == len(names)
            yield _record(file, line, dict(zip(names, value, strict=True)) if is_listed else value)
        elif key is not None and (name == "columns" or "columns" not in columns):
            # Every column repeats the rows' keys, and interning keeps one copy of each.
            columns.setdefault(str(name), {})[sys.intern(str(key))] = value
    for row in () if has_rows else next(iter(columns.values()), ()):
        yield record_of(1, {name: column.get(row) for name, column in columns.items()})


def _members(file: File, layout: Layout) -> Iterator[tuple[int, str, Any]]:
    """The line, key and value of each member of the object that `layout.within` leads to."""
    depth = len(layout.within)
    others = set()
    for line, keys, value in JsonStream(file).values(depth + 1):
        if keys[depth:] and keys[:depth] == layout.within:
            yield line, keys[-1], value
        elif keys[depth:] and keys[0] not in ("mteb_model_meta", *LLAMAINDEX.values()):
            others.add("/".join(map(str, keys[:depth])))
    if others:
        message = "%s also holds %s, but only %s is read."
        log.warning(message, file.path, listed(sorted(others)), "/".join(layout.within))


def _record(file: File, line: int, value: Any) -> Record:
    if not isinstance(value, dict):
        raise file.error(line, 'a record must be an object, as in {"id": ...}.')
    return record_of(line, value)


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
