"""JSON in the shapes that IR tools write."""

import json
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from gccp.data.formats.json_stream import JsonStream, decode, invalid
from gccp.data.formats.layout import Layout, Record, record_of
from gccp.data.formats.lists import hit_fields
from gccp.data.formats.text import TextFile, line_error, shown

PAIRS = ("qid", "docid", "score")
# The members of an evaluation set that LlamaIndex saved, by role.
BUNDLE = {"queries": "queries", "corpus": "corpus", "qrels": "relevant_docs"}


def read_jsonl(file: TextFile, layout: Layout) -> Iterator[Record]:
    for number, line in file.lines():
        if (line := line.strip()) and line[0] != "#":
            try:
                value, end = decode(line, 0, file.path, number)
            except json.JSONDecodeError as error:
                raise invalid(file.path, number, error.msg) from error
            if end < len(line):
                raise invalid(file.path, number, "text follows the record")
            yield _record(file, number, value)


def read_array(file: TextFile, layout: Layout) -> Iterator[Record]:
    """An array of objects, or objects of several lines each, one after another."""
    stream = JsonStream(file)
    while opening := stream.peek():
        for _ in stream.keys() if opening == "[" else range(1):
            yield _record(file, stream.line, stream.value())


def read_keyed(file: TextFile, layout: Layout) -> Iterator[Record]:
    """{id: text} or {id: {fields}}, as BEIR holds a corpus and pandas writes orient="index"."""
    stream = JsonStream(file)
    name = layout.dialect.key
    while stream.peek():
        for key in _keys_within(stream, layout.dialect.within, file):
            line = stream.line
            value = stream.value()
            fields = value if isinstance(value, dict) else {"text": value}
            yield record_of(line, {name: key} | fields if name else fields)


def read_nested(file: TextFile, layout: Layout) -> Iterator[Record]:
    """{query: {document: number}} or {query: [documents]}, as ranx, BEIR and MTEB write them."""
    stream = JsonStream(file)
    while stream.peek():
        for query in _keys_within(stream, layout.dialect.within, file):
            opening = stream.peek()
            line = stream.line
            if opening == "{":
                yield from ((line, PAIRS, (query, *pair)) for pair in stream.children())
            elif opening == "[":
                for index, hit in stream.children():
                    yield record_of(line, {"qid": query} | hit_fields(hit, index, layout.role))
            else:
                problem = f'{shown(query)} holds no documents. Shape it as {{"q1": {{"d1": 1}}}}.'
                raise line_error(file.path, line, problem)


def read_table(file: TextFile, layout: Layout) -> Iterator[Record]:
    """pandas' other orients: rows under "data", or one member for each column."""
    stream = JsonStream(file)
    members: dict[str, dict[str, Any]] = {}
    for name in stream.keys():  # noqa: SIM118
        if stream.peek() not in ("{", "["):
            stream.value()
        elif name != "data":
            # Columns repeat their rows' keys, and interning keeps one copy of each.
            members[name] = {sys.intern(str(key)): value for key, value in stream.children()}
        else:
            names = list(map(str, members.get("columns", {}).values()))
            for _, row in stream.children():
                is_listed = isinstance(row, list) and len(row) == len(names)
                yield _record(file, 1, dict(zip(names, row, strict=True)) if is_listed else row)
            return
    for key in next(iter(members.values()), ()):
        yield record_of(1, {name: column.get(key) for name, column in members.items()})


def _keys_within(stream: JsonStream, within: Sequence[str], file: TextFile) -> Iterator[str]:
    for key in stream.keys():  # noqa: SIM118
        if not within:
            yield key
        elif key == within[0]:
            yield from _keys_within(stream, within[1:], file)
        else:
            if stream.peek() == "{" and key not in ("mteb_model_meta", *BUNDLE.values()):
                file.warn(f"{file.path} also holds {shown(key)}, but only {within[0]!r} is read.")
            stream.skip(len(within))


def _record(file: TextFile, line: int, value: Any) -> Record:
    if not isinstance(value, dict):
        raise line_error(file.path, line, 'a record must be an object, as in {"id": ...}.')
    return record_of(line, value)
