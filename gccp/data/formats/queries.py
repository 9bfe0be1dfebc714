"""Queries: TSV, CSV, JSONL and TREC topics."""

import html
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from gccp.data.formats.schema import QUERY_IDS, Row, Schema, identifier, text_of
from gccp.data.formats.table import read_table
from gccp.data.formats.text import MAX_LINE, lines, mistake, opening, shown
from gccp.errors import GccpError

SCHEMA = Schema(
    names={
        "id": (*QUERY_IDS[:4], "id", "num", "number", "topic"),
        "text": ("text", "query", "querytext", "question", "title", "contents", "claim"),
    },
    required=[["id"], ["text"]],
    layouts={2: lambda _: ("id", "text")},
    example="id,text",
)
TOPICS = re.compile(r"<(\?xml|!doctype|!--|top>|topics?[\s>])", re.IGNORECASE)
TOPIC_END = re.compile(r"</top(?:ic)?>", re.IGNORECASE)
TOPIC_ID = re.compile(r"<topic\s+number=[\"']([^\"']*)|<num(?:ber)?>\s*(?:Number:)?([^<]*)", re.I)
TOPIC_TEXT = re.compile(r"<(?:title|query)>\s*(?:Topic:)?([^<]*)", re.IGNORECASE)


def read_queries(path: Path) -> dict[str, str]:
    queries: dict[str, str] = {}
    for line, row in _topics(path) if TOPICS.match(opening(path)) else read_table(path, SCHEMA):
        add_query(queries, row, path, line)
    if not queries:
        raise GccpError(f"{path} holds no topic: each needs <top>, <num>, <title> and </top>.")
    return queries


def add_query(queries: dict[str, str], row: Row, path: Path, line: int) -> str:
    query_id = identifier(row["id"], path, line)
    text = " ".join(text_of(row["text"], path, line).split())
    if not text:
        raise mistake(
            path, line, f"query {shown(query_id)} has no text. Give it some, or remove it."
        )
    if queries.setdefault(query_id, text) != text:
        raise mistake(path, line, f"query {shown(query_id)} has another text above. Keep one.")
    return query_id


def write_queries(path: Path, queries: Mapping[str, str]) -> None:
    def cell(text: str) -> str:
        # Plain TSV, but for a cell that would read back as a quoted one.
        return '"' + text.replace('"', '""') + '"' if text.startswith('"') else text

    rows = (f"{cell(key)}\t{cell(' '.join(text.split()))}\n" for key, text in queries.items())
    path.write_text("".join(rows), encoding="utf-8", newline="\n")


def _topics(path: Path) -> Iterator[tuple[int, Row]]:
    pending: list[str] = []
    size = 0
    for number, line in lines(path):
        *endings, rest = TOPIC_END.split(line)
        for ending in endings:
            topic = "".join(pending) + ending
            pending, size = [], 0
            ids, text = TOPIC_ID.findall(topic), TOPIC_TEXT.search(topic)
            if len(ids) != 1 or not text:
                raise mistake(path, number, "this topic needs one <num> and a <title>. Mend it.")
            yield number, {"id": "".join(ids[0]), "text": html.unescape(text[1])}
        pending.append(rest)
        if (size := size + len(rest)) > MAX_LINE:
            raise mistake(path, number, f"no </top> in {MAX_LINE:,} characters. Close each topic.")
    if TOPIC_ID.search("".join(pending)):
        raise mistake(path, number, "the last topic has no </top>. Close it.")
