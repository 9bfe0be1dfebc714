"""JSON in the shapes that IR tools write. A file's shape follows from its first object's keys."""

import json
import logging
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from gccp.data.readers.files import File, Layout, Record, record_of, shown, suffix_of
from gccp.data.readers.json_stream import MAX_COMMAS, MAX_NESTING, TOO_DEEP, TOO_LARGE, JsonStream
from gccp.data.readers.lists import hit_fields, list_key

log = logging.getLogger(__name__)

OUTLINE = 2000  # events
PAIR = ("qid", "docid", "score")
# The members of an evaluation set that LlamaIndex saved, by role.
BUNDLE = {"queries": "queries", "corpus": "corpus", "qrels": "relevant_docs"}
# Numbers stay as written, since an id may be 2e5. Python writes NaN for a missing value.
DECODER = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=lambda _: None, strict=False
)


def json_layout(file: File) -> Layout:
    settings = file.settings
    stated = None if settings.format == "json" else settings.format
    first, second = [*map(str.strip, file.first_lines), ""][:2]
    has_lines = suffix_of(file.path) in (".jsonl", ".ndjson") or second.startswith("{")
    is_jsonl = has_lines and first.startswith("{") and not first.endswith(("{", "[", ","))
    if stated == "jsonl" or (is_jsonl and not stated):
        return Layout("jsonl")
    outline = JsonStream(file, OUTLINE).record()
    if not isinstance(outline, dict):
        return Layout("json-array")
    key = next(iter(outline), "")
    if key in BUNDLE.values() and isinstance(outline[key], dict):
        name = "json-keyed" if settings.has_text else "json-nested"
        return Layout(name, within=(BUNDLE.get(settings.role, "run"),))
    name = stated or _shape(outline, file)
    return Layout(name, within=_wrapper(outline, file) if name == "json-nested" else ())


def _shape(outline: dict[str, Any], file: File) -> str:
    settings = file.settings
    key, value = next(iter(outline.items()), ("", None))
    has_names = any(map(settings.knows, outline))
    are_columns = has_names and all(isinstance(v, dict | list | None) for v in outline.values())
    if list_key(outline, "run") or list_key(outline, "qrels"):
        return "json-array"
    if are_columns or (key in ("columns", "schema", "data") and isinstance(value, dict | list)):
        return "json-table"
    if has_names:
        return "json-array"
    has_records = isinstance(value, dict) and not settings.missing(list(value)[:100])
    return "json-keyed" if settings.has_text or has_records else "json-nested"


def _wrapper(outline: dict[str, Any], file: File) -> tuple[str, ...]:
    """The keys that lead to {query: {document: score}}, as in FlagEmbedding's and MTEB's files."""
    deeper = [
        key
        for key, value in outline.items()
        if isinstance(value, dict) and isinstance(next(iter(value.values()), None), dict | list)
    ]
    if not deeper:
        return ()
    split = file.settings.split
    if split and deeper[0] in ("train", "dev", "test", "validation"):
        return (split,)
    key = "test" if "test" in deeper else deeper[0]
    return key, *_wrapper(outline[key], file)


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
    stream = JsonStream(file)
    while stream.kind != "end":
        for _ in stream.members() if stream.kind == "start_array" else range(1):
            yield _record(file, stream.line, stream.record())
        stream.advance()


def read_keyed(file: File, layout: Layout) -> Iterator[Record]:
    """{id: text} or {id: {fields}}, as BEIR holds a corpus and pandas writes orient="index"."""
    stream = JsonStream(file)
    has_own_id = None
    for key in _keys_within(stream, layout.within, file):
        value = stream.record()
        fields = value if isinstance(value, dict) else {"text": value}
        if has_own_id is None:
            has_own_id = "id" not in file.settings.missing(list(fields))
        yield record_of(stream.line, fields if has_own_id else {"id": key} | fields)


def read_nested(file: File, layout: Layout) -> Iterator[Record]:
    """{query: {document: number}} or {query: [documents]}, as ranx, BEIR and MTEB write them."""
    stream = JsonStream(file)
    for query in _keys_within(stream, layout.within, file):
        if stream.kind == "start_map":
            for doc in stream.members():
                yield stream.line, PAIR, (query, doc, stream.record())
        elif stream.kind == "start_array":
            for index in stream.members():
                fields = hit_fields(stream.record(), index, file.settings.role)
                yield record_of(stream.line, {"qid": query} | fields)
        else:
            problem = f'{shown(query)} holds no documents. Shape it as {{"q1": {{"d1": 1}}}}.'
            raise file.error(stream.line, problem)


def read_table(file: File, layout: Layout) -> Iterator[Record]:
    """pandas' other orients: rows under "data", or one member for each column."""
    stream = JsonStream(file)
    columns: dict[str, dict[str, Any]] = {}
    for name in _keys_within(stream, (), file):
        if name == "data" and stream.kind == "start_array":
            names = list(map(str, columns.get("columns", {}).values()))
            for _ in stream.members():
                row = stream.record()
                is_listed = isinstance(row, list) and len(row) == len(names)
                fields = dict(zip(names, row, strict=True)) if is_listed else row
                yield _record(file, stream.line, fields)
            return
        if stream.kind.startswith("start") and "columns" not in columns:
            # Every column repeats the rows' keys, and interning keeps one copy of each.
            columns[name] = {sys.intern(str(key)): stream.record() for key in stream.members()}
        else:
            stream.skip()
    for key in next(iter(columns.values()), ()):
        yield record_of(1, {name: column.get(key) for name, column in columns.items()})


def _keys_within(stream: JsonStream, within: Sequence[str], file: File) -> Iterator[str]:
    """The keys of the object that `within` leads to. The caller takes each value."""
    yield from _keys_below(stream, within, file)
    stream.advance()
    if stream.kind != "end":
        advice = f"If each line is a record, set dataset.format.{file.settings.role}=jsonl."
        raise file.error(stream.line, "more JSON follows the first object. Keep one.", advice)


def _keys_below(stream: JsonStream, within: Sequence[str], file: File) -> Iterator[str]:
    if stream.kind != "start_map":
        raise file.error(stream.line, "an object was expected here. Check the file.")
    for key in stream.members():
        if not within:
            yield key
        elif key == within[0]:
            yield from _keys_below(stream, within[1:], file)
        else:
            if stream.kind == "start_map" and key not in ("mteb_model_meta", *BUNDLE.values()):
                log.warning("%s also holds %r, but only %r is read.", file.path, key, within[0])
            stream.skip()


def _record(file: File, line: int, value: Any) -> Record:
    if not isinstance(value, dict):
        raise file.error(line, 'a record must be an object, as in {"id": ...}.')
    return record_of(line, value)


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
