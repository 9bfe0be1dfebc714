"""Finds the format that a file is in. Its name plays no part."""

import re
from dataclasses import replace

from gccp.data.detection.dialects import delimited_layout
from gccp.data.detection.foreign import refuse_foreign
from gccp.data.detection.head import Head
from gccp.data.detection.json_shapes import is_json, json_layout
from gccp.data.detection.schemas import Schema
from gccp.data.formats.layout import Dialect, Layout
from gccp.data.formats.numbers import NUMBER
from gccp.errors import GccpError

MARKUP = re.compile(
    r"(#.*\n\s*)*<(\?xml|!doctype|!--|(doc|top|topics?)[\s>]|[a-z][^<>]*>( *|\n\s*)<)",
    re.IGNORECASE,
)
ELEMENT = re.compile(r"<(doc|top|topic)[\s>]", re.IGNORECASE)
ENTITY = re.compile(r"""<!ENTITY\s+([\w.-]+)\s+(?:(["'])([^&<]{0,1000}?)\2\s*>)?""")
ID = re.compile(r"[\w.#-]*\d[\w.#-]*")
COLON_LINE = re.compile(r"\s*[\w.-]*\d[\w.-]*:[^\t]*\s*")
COLON_IN_THE_ID = re.compile(r"\s*[^:]*:[\w.-]*\d[\w.-]*[ ,;|]")  # as in "2019:7 some text"
TOP1000 = {
    "queries": ("qid", "", "query", ""),
    "corpus": ("", "pid", "", "passage"),
    "run": ("qid", "pid", "", ""),
}
# What a format holds, and the roles that it can have. The first is the key for the advice.
HOLDS = {
    "sgml": ("TREC documents", "corpus", "queries"),
    "topics": ("TREC topics", "queries"),
    "colon": ("id:text topics", "queries", "corpus"),
    "top1000": ("MS MARCO's candidates", "path", *TOP1000),
    "lines": ("one question a line", "queries"),
    "pages": ("no folder of pages", "corpus=<folder>"),
}


def detect_format(head: Head, schema: Schema, split: str | None) -> Layout:
    """A layout that still lacks its columns."""
    name = schema.format or _format_of(head, schema)
    content, *roles = HOLDS.get(name, ("", schema.role))
    if schema.role not in roles:
        raise GccpError(
            f"{head.path} holds {content}, so it cannot be the {schema.role}. "
            f"Give it as dataset.{roles[0]}."
        )
    layout = Layout(head.path, schema.role, name)
    if name in ("sgml", "topics"):
        return replace(layout, dialect=Dialect(entities=_entities(head)))
    if name == "top1000":
        return replace(layout, dialect=Dialect("\t", header=TOP1000[schema.role]))
    if name == "colon":  # the Million Query track's lines are id:priority:text
        has_priority = all(re.match(r"\s*\d+:\d:.", line) for line in head.first_lines)
        header = ("id", "priority", "text") if has_priority else ("id", "text")
        return replace(layout, dialect=Dialect(":", header=header))
    if name.startswith("json"):
        return json_layout(head, schema, split)
    return layout if name in ("parquet", "lines") else delimited_layout(head, schema)


def _format_of(head: Head, schema: Schema) -> str:
    if head.magic.startswith(b"PAR1\x15"):
        return "parquet"
    refuse_foreign(head)
    if MARKUP.match(head.opening[:4096]):
        if not (element := ELEMENT.search(head.opening)):
            raise GccpError(
                f"{head.path} is XML or HTML with neither TREC's topics (<top>, <topic>) nor its "
                "documents (<DOC>). Save it as CSV, TSV, JSONL or Parquet."
            )
        return "sgml" if element[1].lower() == "doc" else "topics"
    if is_json(head):
        return "json"
    lines = head.first_lines
    if lines and not schema.chosen and _is_top1000(lines):
        return "top1000"
    if schema.role == "queries" and ":" in head.opening:
        fitting = sum(bool(COLON_LINE.fullmatch(line[:1000])) for line in lines)
        if fitting > len(lines) / 2 and not all(COLON_IN_THE_ID.match(x[:1000]) for x in lines):
            return "colon"
    return "delimited"


def _is_top1000(lines: list[str]) -> bool:
    rows = []
    for line in lines:
        rows.append(row := line.rstrip().split("\t"))
        if len(row) != 4 or not all(ID.fullmatch(cell[:200]) for cell in row[:2]):
            return False
    return not any(all(NUMBER.fullmatch(row[column]) for row in rows) for column in (2, 3))


def _entities(head: Head) -> dict[str, str]:
    declared = list(ENTITY.finditer(ELEMENT.split(head.opening, 1)[0]))
    if len(declared) > 1000 or any(entity[3] is None for entity in declared):
        raise GccpError(
            f"{head.path} declares entities that name files or other entities, or very many or "
            "long ones. gccp expands none of those: write their text in their place."
        )
    return {entity[1]: entity[3] for entity in declared}
