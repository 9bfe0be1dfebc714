"""JSON keyed by id, as ranx, pytrec_eval, BEIR and MTEB write it.

A run or qrels is {query: {document: number}}. Queries or a corpus is {id: text} or {id: {fields}}.
"""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from gccp.data.formats.json_stream import JsonStream, first_members
from gccp.data.formats.schema import DOC_IDS, QUERY_IDS, Record, Records, Schema, plain
from gccp.data.formats.text import Source, mistake, shown

NAME = "nested JSON"
ID_NAMES = {*QUERY_IDS, *DOC_IDS, "id"}
SECOND_OBJECT = re.compile(r"\}\s*\n\{")


def recognises(source: Source, schema: Schema) -> bool:
    members = first_members(source) if source.opening.startswith("{") else {}
    if not members or any(map(schema.knows, members)):
        return False
    is_flat = not all(isinstance(one, dict) for one in members.values())
    return not (is_flat and SECOND_OBJECT.search(source.opening))


def read(source: Source, schema: Schema) -> Records:
    return Records(NAME, _rows(source, schema))


def _rows(source: Source, schema: Schema) -> Iterator[Record]:
    stream = JsonStream(source)
    while stream.peek():
        for line, key, value in stream.members():
            if schema.has_text:
                fields = value if isinstance(value, dict) else {"text": value}
                # pandas' orient="index" has row numbers for keys, and the id among the fields.
                if not schema.is_header(list(fields)):
                    fields = {"id": key} | fields
                yield line, tuple(fields), list(fields.values())
            elif isinstance(value, dict) and ID_NAMES.intersection(map(plain, islice(value, 20))):
                yield line, tuple(value), list(value.values())
            elif isinstance(value, dict):
                header = ("qid", "docid", "score")
                yield from ((line, header, (key, *pair)) for pair in value.items())
            elif isinstance(value, list):
                for rank, hit in enumerate(value, 1):
                    fields = {"qid": key} | _listed(hit, rank, schema.role)
                    yield line, tuple(fields), list(fields.values())
            else:
                problem = f'{shown(key)} holds no documents. Shape it as {{"q1": {{"d1": 1}}}}.'
                raise mistake(source.path, line, problem)


def _listed(hit: Any, rank: int, role: str) -> dict[str, Any]:
    """A list holds a query's ranking, or its relevant documents."""
    implied = {"rank": str(rank)} if role == "run" else {"score": "1"}
    if isinstance(hit, dict):
        return {"docid" if name == "id" else name: value for name, value in hit.items()}
    if isinstance(hit, list) and len(hit) == 2:
        return {"docid": hit[0], **implied, "score": hit[1]}
    return {"docid": hit, **implied}
