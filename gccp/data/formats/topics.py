"""TREC topics, in the classic markup and in the Web track's XML."""

import html
import re
from collections.abc import Iterator

from gccp.data.formats.markup import elements
from gccp.data.formats.schema import Record, Records, Schema, check_role
from gccp.data.formats.text import Source, mistake

NAME = "TREC topics"
START = re.compile(r"(#.*\n\s*)*<(\?xml|!doctype|!--|top>|topics?[\s>]|\w+>\s*<top)", re.I)
ID = re.compile(r"<topic\s+number=[\"']([^\"']*)|<num(?:ber)?>\s*(?:Number:)?([^<]*)", re.I)
FIELD = re.compile(r"<(\w+)[^<>]*>\s*(?:(?:Topic|Description|Narrative):)?([^<]*)", re.I)
FULL_NAMES = {"desc": "description", "narr": "narrative"}


def recognises(source: Source, schema: Schema) -> bool:
    return START.match(source.opening) is not None


def read(source: Source, schema: Schema) -> Records:
    check_role(source, schema, NAME, "queries")
    return Records(NAME, _rows(source))


def _rows(source: Source) -> Iterator[Record]:
    for number, topic in elements(source, "top", "topic"):
        if len(ids := ID.findall(topic)) != 1:
            raise mistake(source.path, number, "this topic needs one <num> and a <title>. Fix it.")
        fields = {"num": "".join(ids[0])}
        for tag, text in FIELD.findall(topic):
            name = FULL_NAMES.get(tag.lower(), tag.lower())
            if name not in ("top", "topic", "topics", "number"):
                fields.setdefault(name, html.unescape(text))
        # Where a topic has both, the first is its short form.
        for second in [name for name in fields if name in ("title", "query")][1:]:
            fields[f"other {second}"] = fields.pop(second)
        if "title" in fields and "question" in fields:
            fields["other question"] = fields.pop("question")
        yield number, tuple(fields), list(fields.values())
