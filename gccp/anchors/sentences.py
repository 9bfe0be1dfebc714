"""The sentences that a summary chooses from."""

import re
from collections.abc import Iterable, Sequence

import sentencex

MIN_WORDS = 3  # shorter pieces are mostly headings, numbers and mistakes of the splitter
MAX_CHARACTERS = 20_000  # of each document, so that one huge document cannot be the whole graph

_HEADING = re.compile(r"#{1,6}\s")
_BULLET_OR_TABLE_ROW = re.compile(r"[-*+\N{BULLET}]\s|\|")
_NUMBERED_ITEM = re.compile(r"(\d{1,3}|#)[.)]\s")
# A line of one repeated sign is a heading's underline, a rule, or a fence of code or front matter.
_RULE = re.compile(r"([-=~^*_+#`])\1{2,}|(```|~~~)[\w+-]*")


def paragraphs(passage: str) -> list[str]:
    """The passage's paragraphs, headings and list items, each on one line.

    Other line breaks count as spaces, since much text is wrapped in mid-sentence.
    """
    lines = [line.strip() for line in re.split(r"\r\n?|\n", passage[:MAX_CHARACTERS])]
    if len(lines) == 1:
        return [" ".join(lines[0].split())]
    found: list[list[str]] = [[]]
    for line in lines:
        if not line or _RULE.fullmatch(line):
            found.append([])
        elif _HEADING.match(line):
            found += [[line], []]
        elif _BULLET_OR_TABLE_ROW.match(line) or _is_numbered_item(line, found[-1]):
            found.append([line])
        else:
            found[-1].append(line)
    return [" ".join(" ".join(paragraph).split()) for paragraph in found if paragraph]


def _is_numbered_item(line: str, paragraph: list[str]) -> bool:
    """As in Markdown, a list within a paragraph begins at 1, since wrapped text may begin 42."""
    item = _NUMBERED_ITEM.match(line)
    if not item:
        return False
    return not paragraph or item[1] in ("1", "#") or bool(_NUMBERED_ITEM.match(paragraph[0]))


def split(passage: str) -> list[str]:
    """The passage's sentences. None runs on from one paragraph into the next."""
    pieces = (piece for text in paragraphs(passage) for piece in sentencex.segment("en", text))
    return [piece.strip() for piece in pieces if piece.strip()]


def usable(sentences: Iterable[str]) -> list[str]:
    """The sentences without duplicates, and without fragments unless there is nothing else."""
    distinct = list(dict.fromkeys(sentences))
    return [sentence for sentence in distinct if len(sentence.split()) >= MIN_WORDS] or distinct


def sentences_of(passages: Sequence[str]) -> list[str]:
    return usable(sentence for passage in passages for sentence in split(passage))
