"""Splits HTML or SGML into tags and text. Neither need be well formed."""

import html
import re
from collections.abc import Mapping, Sequence
from html.parser import HTMLParser
from typing import NamedTuple

from gccp.data.readers.files import File

MAX_TAGS = 500_000  # in one topic or document
CDATA = re.compile(r"<!\[CDATA\[(.*?)(?:\]\]>|\Z)", re.DOTALL)
NO_TAG = re.compile(r"<(?!!--|/?[A-Za-z!?][^<>]*>)")


class Token(NamedTuple):
    """A tag, whose name begins with / if it closes, and the text that follows it."""

    tag: str
    attributes: Mapping[str, str | None]
    text: list[str]


def parse_tags(markup: str, file: File, line: int) -> list[Token]:
    if markup.count("<") > MAX_TAGS:
        raise file.error(line, f"this document has over {MAX_TAGS:,} tags. Split it.")
    # Python's versions differ on CDATA, marked sections and a < that begins no tag.
    markup = CDATA.sub(lambda section: html.escape(section[1]), markup).replace("<![", "<!")
    closed, end, rest = markup.rpartition("-->")
    parser = _Parser()
    parser.feed(NO_TAG.sub("&lt;", closed + end + rest.replace("<!--", "&lt;!--")))
    parser.close()
    return parser.tokens


class _Parser(HTMLParser):
    CDATA_CONTENT_ELEMENTS = RCDATA_CONTENT_ELEMENTS = ()  # type: ignore[misc]

    def __init__(self) -> None:
        super().__init__()
        self.tokens = [Token("", {}, [])]
        self._is_in_svg = False

    def handle_starttag(self, tag: str, attrs: Sequence[tuple[str, str | None]]) -> None:
        # An SVG image's <text> and <title> are not the document's fields.
        self._is_in_svg = tag == "svg" or (self._is_in_svg and tag != "/svg")
        is_svg_tag = self._is_in_svg and tag.lstrip("/") not in ("script", "style")
        self.tokens.append(Token("" if is_svg_tag else tag, dict(attrs), []))

    def handle_endtag(self, tag: str) -> None:
        self.handle_starttag(f"/{tag}", ())

    def handle_data(self, data: str) -> None:
        self.tokens[-1].text.append(data)

    def handle_comment(self, data: str) -> None:
        self.handle_data(" ")
