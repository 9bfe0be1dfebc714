"""Tells the shapes of JSON apart by the first object's members."""

import re
from contextlib import suppress
from itertools import islice
from typing import Any

from gccp.data.detection.head import Head
from gccp.data.detection.names import SPLITS
from gccp.data.detection.schemas import DOC_IDS, QUERY_IDS, Schema
from gccp.data.formats.json_records import BUNDLE
from gccp.data.formats.json_stream import JsonStream
from gccp.data.formats.layout import Dialect, Layout, normalised
from gccp.errors import GccpError

START = re.compile(r'\{\s*("|\}|$)|\[\s*([\[\]{]|$)')
SECOND_OBJECT = re.compile(r"\}\s*\n\{")
MEMBERS = 20  # that are looked at, of each object


def is_json(head: Head) -> bool:
    after_comments = "".join(head.first_lines[:1])
    return bool(START.match(head.opening)) or after_comments.startswith('{"')


def json_layout(head: Head, schema: Schema, split: str | None) -> Layout:
    members: dict[str, Any] = {}
    if head.opening.startswith("{"):
        with suppress(GccpError):  # whoever reads the file reports its mistakes
            _outline(JsonStream(head), members, depth=3)
    if schema.format in (None, "json") and _is_bundle(head, members):
        return _bundle_layout(head, schema.role)
    name = schema.format if schema.format not in (None, "json") else _shape(head, members, schema)
    first = next(iter(members.values()), None)
    fields = list(islice(first, 5 * MEMBERS)) if isinstance(first, dict) else []
    dialect = Dialect()
    if name == "json-nested":
        dialect = Dialect(within=_wrapper(members, split))
        if split and members.get("split", split) != split:
            raise GccpError(f"{head.path} is of another split than {split!r}: check dataset.split.")
    elif name == "json-keyed" and not schema.is_header(fields):
        if len(fields) == 5 * MEMBERS and not any(map(schema.knows, fields)):  # a query's hits
            raise GccpError(f"{head.path} has no key for texts: set dataset.columns.{schema.role}.")
        dialect = Dialect(key="id")
    return Layout(head.path, schema.role, str(name), dialect)


def _is_bundle(head: Head, members: dict[str, Any]) -> bool:
    """The head of a large file may show only its first member."""
    parts = [key for key in BUNDLE.values() if isinstance(members.get(key), dict)]
    return len(parts) == (len(BUNDLE) if head.is_whole else len(members)) > 0


def _bundle_layout(head: Head, role: str) -> Layout:
    if role not in BUNDLE:
        raise GccpError(f"{head.path} holds queries, documents and judgments, but no {role}.")
    if role == "qrels":
        return Layout(head.path, role, "json-nested", Dialect(within=(BUNDLE[role],)))
    return Layout(head.path, role, "json-keyed", Dialect(within=(BUNDLE[role],), key="id"))


def _shape(head: Head, members: dict[str, Any], schema: Schema) -> str:
    known = sum(map(schema.knows, members))
    is_nested = all(isinstance(value, dict | list) for value in members.values())
    # The head of a large table may show its first column alone.
    has_columns = known > 1 or (known == len(members) == 1 and not head.is_whole)
    if (isinstance(members.get("data"), list) and not known) or (is_nested and has_columns):
        return "json-table"
    is_flat = not all(isinstance(value, dict) for value in members.values())
    has_query = not members.keys().isdisjoint(("query", "question"))
    if members and not (known or has_query or (is_flat and SECOND_OBJECT.search(head.opening))):
        first = next(iter(members.values()))
        fields = set(map(normalised, islice(first, MEMBERS))) if isinstance(first, dict) else set()
        is_keyed = schema.has_text or fields & {*QUERY_IDS, *DOC_IDS, "id"}
        return "json-keyed" if is_keyed else "json-nested"
    return "json-array" if re.match(r"\[|\{[ \t]*\n", head.opening) else "jsonl"


def _wrapper(members: dict[str, Any], split: str | None) -> tuple[str, ...]:
    """The keys that lead to {query: {document: score}}, as in FlagEmbedding's and MTEB's files."""
    deeper = [
        key
        for key, value in members.items()
        if isinstance(value, dict) and isinstance(next(iter(value.values()), None), dict | list)
    ]
    if not deeper:
        return ()
    key = "test" if "test" in deeper else deeper[0]
    if split and (key in SPLITS or split in deeper):
        key = split
    return key, *_wrapper(dict(islice(members.get(key, {}).items(), MEMBERS)), split)


def _outline(stream: JsonStream, members: dict[str, Any], depth: int) -> None:
    """Fills in the first members of an object, of which the head may hold only a part."""
    for key in islice(stream.keys(), MEMBERS):
        opening = stream.peek()
        try:
            members[key] = stream.value()
        except GccpError:
            members[key] = {"{": {}, "[": []}.get(opening, "")
            if opening == "{" and depth:
                _outline(stream, members[key], depth - 1)
            return
