"""TREC's topics and SGML documents. They are seldom valid XML, so an HTML parser reads them."""

import io
import re
from collections.abc import Collection, Iterator
from itertools import dropwhile, islice, takewhile

from gccp.data.readers.files import MAX_LINE, File, Layout, Record, record_of
from gccp.data.readers.tags import Token, parse_tags

MAX_FIELDS = 50  # of one topic
INLINE = ("a", "b", "code", "em", "font", "i", "span", "strong", "sub", "sup", "tt", "u")
TITLES = ("headline", "title", "head", "hl", "ti", "ttl")
BODIES = ("leadpara", "lp", "text")
NOT_TEXT = ("docno", "docid", "docoldno", "dochdr", "script", "style")
FIELD_LABEL = re.compile(r"\s*(Number|Topic|Description|Narrative):", re.IGNORECASE)
FIELD_NAMES = {"desc": "description", "narr": "narrative", "number": "num"}


def read_sgml(file: File, layout: Layout) -> Iterator[Record]:
    for line, tokens in _elements(file, "doc"):
        ids = [*map(_text, _partition(tokens, ["docno"])[0])] or [
            tokens[0].attributes.get("id") or ""
        ]
        if len(ids) != 1 or not ids[0]:
            raise file.error(line, "this document needs one <DOCNO> and its own </DOC>. Fix it.")
        titles, rest = _partition(_partition(tokens, NOT_TEXT)[1], TITLES)
        title, text = (_text(*parts) for parts in (titles, _partition(rest, BODIES)[0] or [rest]))
        if file.settings.role == "queries":
            yield record_of(line, {"num": ids[0], "text": f"{title} {text}"})
        else:
            yield record_of(line, {"docno": ids[0], "title": title, "text": text})


def read_topics(file: File, layout: Layout) -> Iterator[Record]:
    for line, (topic, *tokens) in _elements(file, "top", "topic"):
        fields = {FIELD_NAMES.get(name, name): value for name, value in topic.attributes.items()}
        starts: dict[str, int] = {}
        for position, token in enumerate(tokens):
            if token.tag[:1].isalpha() and token.tag not in INLINE:
                starts.setdefault(FIELD_NAMES.get(token.tag, token.tag), position)
        for name, position in islice(starts.items(), MAX_FIELDS):
            fields[name] = _field(tokens[position:])
        if not fields.keys() & {"num", "id", "qid"} or "top" in starts or "topic" in starts:
            raise file.error(line, "this topic needs one <num> and a <title>. Fix it.")
        if not starts:
            fields.setdefault("text", _text([topic, *tokens], joins=INLINE) or None)
        # Of several usual names for the query, the short form is read. The others are renamed.
        for longer in [name for name in fields if name in ("title", "query")][1:]:
            fields[f"other {longer}"] = fields.pop(longer)
        if "title" in fields and "question" in fields:
            fields["other question"] = fields.pop("question")
        yield record_of(line, fields)


def _elements(file: File, *names: str) -> Iterator[tuple[int, list[Token]]]:
    """Each is parsed by itself, so that a broken web page cannot swallow the documents after it."""
    closing = re.compile(rf"</(?:{'|'.join(names)})\s*>", re.IGNORECASE)
    pending = io.StringIO()
    number = 0
    for number, line in file.lines():
        *closed, rest = closing.split(line)
        for end in closed:
            markup = (pending.getvalue() + end).replace("&hyph;", "-").replace("&blank;", " ")
            tokens = parse_tags(markup, file, number)
            yield number, list(dropwhile(lambda token: token.tag not in names, tokens)) or tokens
            pending = io.StringIO()
        pending.write(rest)
        if pending.tell() > MAX_LINE:
            raise file.error(number, f"no </{names[0]}> in {MAX_LINE:,} characters. Add it.")
    if re.search(rf"<({'|'.join(names)})[\s>]", pending.getvalue(), re.IGNORECASE):
        raise file.error(number, f"the last <{names[0]}> has no </{names[0]}>. Add it.")


def _partition(
    tokens: list[Token], names: Collection[str]
) -> tuple[list[list[Token]], list[Token]]:
    """The elements of these names that have an end tag, and the tokens outside them."""
    last = {token.tag: position for position, token in enumerate(tokens)}
    elements: list[list[Token]] = []
    outside: list[Token] = []
    end_tag = None
    for position, token in enumerate(tokens):
        if token.tag == end_tag:
            end_tag = None
        elif not end_tag and token.tag in names and last.get(f"/{token.tag}", 0) > position:
            end_tag = f"/{token.tag}"
            elements.append([])
        (elements[-1] if end_tag else outside).append(token)
    return elements, outside


def _field(tokens: list[Token]) -> str:
    """The text of the first token's element. Without an end tag, it ends at the next field."""
    closed = _partition(tokens, [tokens[0].tag])[0]
    inline = takewhile(lambda token: token.tag.lstrip("/") in INLINE, tokens[1:])
    text = _text(closed[0] if closed else [tokens[0], *inline], joins=INLINE)
    return text[label.end() :] if (label := FIELD_LABEL.match(text)) else text


def _text(*elements: list[Token], joins: Collection[str] = ()) -> str:
    """A tag separates two words, unless it is one of `joins`."""
    pieces = (
        ("" if token.tag.lstrip("/") in joins else " ") + "".join(token.text)
        for element in elements
        for token in element
    )
    return " ".join("".join(pieces).split())
