"""TREC's topics and SGML documents. They are seldom valid XML, so an HTML parser reads them."""

import html
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from html.parser import HTMLParser
from itertools import islice, takewhile
from typing import NamedTuple

from gccp.data.formats.layout import Layout, Record, record_of
from gccp.data.formats.text import MAX_LINE, TextFile, line_error

MAX_TAGS = 500_000  # in one topic or document
MAX_FIELDS = 50  # of one topic
TREC_ENTITIES = {"hyph": "-", "blank": " "}
CDATA = re.compile(r"<!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.DOTALL)
NO_TAG = re.compile(r"<(?!!--|/?[A-Za-z!?][^<>]*>)")
INLINE = ("a", "b", "code", "em", "font", "i", "span", "strong", "sub", "sup", "tt", "u")
TITLES = ("headline", "title", "head", "hl", "ti", "ttl")
BODIES = ("leadpara", "lp", "text")
NOT_TEXT = ("docno", "docid", "docoldno", "dochdr", "script", "style")
FIELD_LABEL = re.compile(r"\s*(Number|Topic|Description|Narrative):", re.IGNORECASE)
FIELD_NAMES = {"desc": "description", "narr": "narrative", "number": "num"}


class Token(NamedTuple):
    """A tag, whose name begins with / if it closes, and the text that follows it."""

    tag: str
    attributes: Mapping[str, str | None]
    text: list[str]


class _Tokens(HTMLParser):
    CDATA_CONTENT_ELEMENTS = RCDATA_CONTENT_ELEMENTS = ()  # type: ignore[misc]

    def __init__(self, markup: str) -> None:
        super().__init__()
        self.tokens = [Token("", {}, [])]
        self._is_in_svg = False
        # Python's versions differ on CDATA, marked sections and a < that begins no tag.
        markup = CDATA.sub(lambda section: html.escape(section[1]), markup).replace("<![", "<!")
        closed, end, rest = markup.rpartition("-->")
        self.feed(NO_TAG.sub("&lt;", closed + end + rest.replace("<!--", "&lt;!--")))
        self.close()

    def handle_starttag(self, tag: str, attrs: Sequence[tuple[str, str | None]]) -> None:
        # A drawing's <text> and <title> are not the document's.
        self._is_in_svg = tag == "svg" or (self._is_in_svg and tag != "/svg")
        is_drawn = self._is_in_svg and tag.lstrip("/") not in NOT_TEXT
        self.tokens.append(Token("" if is_drawn else tag, dict(attrs), []))

    def handle_endtag(self, tag: str) -> None:
        self.handle_starttag(f"/{tag}", ())

    def handle_data(self, data: str) -> None:
        self.tokens[-1].text.append(data)

    def handle_comment(self, data: str) -> None:
        self.handle_data(" ")


def read_sgml(file: TextFile, layout: Layout) -> Iterator[Record]:
    for line, tokens in _elements(file, layout, "DOC"):
        ids = [*map(_text, _split(tokens, ["docno"])[0])] or [tokens[0].attributes.get("id") or ""]
        if len(ids) != 1 or not ids[0]:
            problem = "this document needs one <DOCNO>, and its own </DOC>. Fix it."
            raise line_error(file.path, line, problem)
        titles, rest = _split(_split(tokens, NOT_TEXT)[1], TITLES)
        title, text = (_text(*parts) for parts in (titles, _split(rest, BODIES)[0] or [rest]))
        if layout.role == "queries":
            yield record_of(line, {"num": ids[0], "text": f"{title} {text}"})
        else:
            yield record_of(line, {"docno": ids[0], "title": title, "text": text})


def read_topics(file: TextFile, layout: Layout) -> Iterator[Record]:
    for line, (topic, *tokens) in _elements(file, layout, "top", "topic"):
        fields = {FIELD_NAMES.get(name, name): value for name, value in topic.attributes.items()}
        starts: dict[str, int] = {}
        for position, token in enumerate(tokens):
            if token.tag[:1].isalpha() and token.tag not in INLINE:
                starts.setdefault(FIELD_NAMES.get(token.tag, token.tag), position)
        for name, position in islice(starts.items(), MAX_FIELDS):
            fields[name] = _field(tokens[position:])
        if not fields.keys() & {"num", "id", "qid"} or "top" in starts or "topic" in starts:
            raise line_error(file.path, line, "this topic needs one <num> and a <title>. Fix it.")
        if not starts:
            fields.setdefault("text", _text([topic, *tokens], joins=INLINE) or None)
        # Where a topic has several of these, the first is its short form.
        for longer in [name for name in fields if name in ("title", "query")][1:]:
            fields[f"other {longer}"] = fields.pop(longer)
        if "title" in fields and "question" in fields:
            fields["other question"] = fields.pop("question")
        yield record_of(line, fields)


def _elements(file: TextFile, layout: Layout, *names: str) -> Iterator[tuple[int, list[Token]]]:
    """Each is parsed by itself, so that a broken web page cannot swallow the documents after it."""
    closing = re.compile(rf"(</(?:{'|'.join(names)})\s*>)", re.IGNORECASE)
    opening = re.compile(rf"<(?:{'|'.join(names)})[\s>]", re.IGNORECASE)
    pending: list[str] = []
    size = number = 0
    is_in_cdata = False
    for number, line in file.lines():
        for index, part in enumerate(closing.split(line)):
            if index % 2 and (not is_in_cdata or part == line.strip()):
                tokens = _Tokens(_expanded("".join(pending), layout, number)).tokens
                tags = [token.tag for token in tokens]
                found = (tags.index(name) for name in map(str.lower, names) if name in tags)
                yield number, tokens[min(found, default=0) :]
                pending = []
                size = 0
                is_in_cdata = False
                continue
            opened = part.rfind("<![CDATA[")
            closed = part.rfind("]]>")
            is_in_cdata = is_in_cdata if opened == closed else opened > closed
            pending.append(part)
            size += len(part)
        if size > MAX_LINE:
            problem = f"no </{names[0]}> in {MAX_LINE:,} characters. Close each <{names[0]}>."
            raise line_error(file.path, number, problem)
    if opening.search("".join(pending)):
        raise line_error(
            file.path, number, f"the last <{names[0]}> has no </{names[0]}>. Close it."
        )


def _expanded(markup: str, layout: Layout, line: int) -> str:
    """Entities are replaced once, so one that names others cannot multiply."""
    entities = {**TREC_ENTITIES, **layout.dialect.entities}
    growth = sum(markup.count(f"&{name};") * len(text) for name, text in entities.items())
    if markup.count("<") > MAX_TAGS or growth > MAX_LINE:
        problem = f"over {MAX_TAGS:,} tags, or entities of over {MAX_LINE:,} characters. Split it."
        raise line_error(layout.path, line, problem)
    if not growth:
        return markup
    return re.sub(r"&([\w.-]+);", lambda entity: entities.get(entity[1], entity[0]), markup)


def _split(tokens: list[Token], names: Collection[str]) -> tuple[list[list[Token]], list[Token]]:
    """The closed elements of these names, and the tokens outside them."""
    last = {token.tag: position for position, token in enumerate(tokens)}
    elements: list[list[Token]] = []
    outside: list[Token] = []
    awaited = None
    for position, token in enumerate(tokens):
        if token.tag == awaited:
            awaited = None
        elif not awaited and token.tag in names and last.get(f"/{token.tag}", 0) > position:
            awaited = f"/{token.tag}"
            elements.append([])
        (elements[-1] if awaited else outside).append(token)
    return elements, outside


def _field(tokens: list[Token]) -> str:
    """The first token's element. Classic topics close none, so there the next field ends it."""
    closed = _split(tokens, [tokens[0].tag])[0]
    inline = takewhile(lambda token: token.tag.lstrip("/") in INLINE, tokens[1:])
    text = _text(closed[0] if closed else [tokens[0], *inline], joins=INLINE)
    return text[label.end() :] if (label := FIELD_LABEL.match(text)) else text


def _text(*elements: list[Token], joins: Collection[str] = ()) -> str:
    """A tag parts two words, unless it is one of `joins`."""
    pieces = (
        ("" if token.tag.lstrip("/") in joins else " ") + "".join(token.text)
        for element in elements
        for token in element
    )
    return " ".join("".join(pieces).split())
