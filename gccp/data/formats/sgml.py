"""TREC's SGML documents: <DOC>, <DOCNO>, and text within or without <TEXT>."""

import html
import re
from collections.abc import Iterator

from gccp.data.formats.markup import elements
from gccp.data.formats.schema import Record, Records, Schema, check_role
from gccp.data.formats.text import Source, mistake

HEADER = ("docno", "title", "text")
START = re.compile(r"(#.*\n\s*)*(<[^<>]*>\s*)*?<doc[\s>]", re.IGNORECASE)
TAG = re.compile(r"<!--.*?-->|</?[a-z!?][^<>]*>", re.IGNORECASE | re.DOTALL)
ENTITIES = {"&hyph;": "-", "&blank;": " "}  # of TREC's own disks


def _element(names: str) -> re.Pattern[str]:
    return re.compile(rf"<({names})(?:\s[^<>]*)?>(.*?)</\1\s*>", re.IGNORECASE | re.DOTALL)


DOCNO, TITLE = _element("docno"), _element("headline|title|head|hl|ti|ttl")
BODY = _element("leadpara|lp|text")
NOT_TEXT = _element("docno|docid|docoldno|dochdr|script|style")
OPENS = re.compile(r"<doc[\s>]", re.IGNORECASE)


def recognises(source: Source, schema: Schema) -> bool:
    return START.match(source.opening[:4096]) is not None


def read(source: Source, schema: Schema) -> Records:
    check_role(source, schema, "TREC documents", "corpus")
    return Records("TREC SGML", _rows(source))


def _rows(source: Source) -> Iterator[Record]:
    for number, markup in elements(source, "DOC"):
        if len(ids := DOCNO.findall(markup)) != 1:
            problem = "this document needs one <DOCNO>, and its own </DOC>. Fix it."
            raise mistake(source.path, number, problem)
        start = OPENS.search(markup)
        rest = NOT_TEXT.sub(" ", markup[start.start() if start else 0 :])
        title = " ".join(text for _, text in TITLE.findall(rest))
        rest = TITLE.sub(" ", rest)
        body = [text for _, text in BODY.findall(rest)] or [rest]
        yield number, HEADER, (ids[0][1], _plain(title), _plain(" ".join(body)))


def _plain(markup: str) -> str:
    text = TAG.sub(" ", markup)
    for entity, meaning in ENTITIES.items():
        text = text.replace(entity, meaning)
    return " ".join(html.unescape(text).split())
