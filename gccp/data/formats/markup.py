"""Cuts TREC's markup into elements. It is seldom valid XML, so an XML parser would refuse it."""

import re
from collections.abc import Iterator

from gccp.data.formats.text import MAX_LINE, Source, mistake


def elements(source: Source, name: str, other_name: str = "") -> Iterator[tuple[int, str]]:
    """The text before each closing tag, with the line that the tag is on."""
    tag = f"(?:{name}|{other_name or name})"
    closing = re.compile(rf"</{tag}\s*>", re.IGNORECASE)
    pending: list[str] = []
    size = number = 0
    for number, piece in source.lines():
        *endings, rest = closing.split(piece)
        for ending in endings:
            yield number, "".join(pending) + ending
            pending, size = [], 0
        pending.append(rest)
        if (size := size + len(rest)) > MAX_LINE:
            problem = f"no </{name}> in {MAX_LINE:,} characters. Close each <{name}>."
            raise mistake(source.path, number, problem)
    if re.search(rf"<{tag}[\s>]", "".join(pending), re.IGNORECASE):
        raise mistake(source.path, number, f"the last <{name}> has no </{name}>. Close it.")
