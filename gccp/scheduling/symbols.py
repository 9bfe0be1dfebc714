"""Spells out the symbols that a tokenizer lacks. T5 would read `~`, `^` and `<` all alike."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

_GREEK = "\u0391-\u03c9"
# A longer run of one symbol is a rule or a code fence, and several Greek letters are a word.
_RUN = re.compile(rf"([^\w\s])\1*|[{_GREEK}]+")
LONGEST_RUN = 2
# These are better known than their names in Unicode.
_NAMES = {"^": "caret", "\\": "backslash", "`": "backtick", "{": "left brace", "}": "right brace"}
_NAME_FILLER = re.compile(r"greek (small|capital) letter | sign$")


class Spelling(NamedTuple):
    """A stretch of a text, and the words that replace it."""

    start: int
    end: int
    words: str


def spellings(text: str, lacks: Callable[[str], bool]) -> list[Spelling]:
    """The replacements for each symbol and lone Greek letter that the tokenizer `lacks`."""
    names = {symbol: _name(symbol) for symbol in set(text) if _name(symbol) and lacks(symbol)}
    found = []
    for run in _RUN.finditer(text) if names else ():
        symbol = run[0][0]
        longest = 1 if symbol.isalpha() else LONGEST_RUN
        if symbol in names and len(run[0]) <= longest:
            found.append(Spelling(*run.span(), f" {names[symbol]}" * len(run[0]) + " "))
    return found


def spelled_out(text: str, replacements: list[Spelling]) -> str:
    pieces = []
    position = 0
    for start, end, words in replacements:
        pieces += [text[position:start], words]
        position = end
    return "".join([*pieces, text[position:]])


def original_position(position: int, replacements: list[Spelling]) -> int:
    """Maps a position in the spelled-out text to one in the original text."""
    for start, end, words in replacements:
        if position < start + len(words.rstrip()):
            return min(position, start)
        position = max(position - len(words) + end - start, end)
    return position


@lru_cache(maxsize=4096)
def _name(character: str) -> str:
    """The name of a symbol. Other scripts' punctuation has none, or it would pass for English."""
    category = unicodedata.category(character)
    is_symbol = category[0] == "S" or (category[0] == "P" and character.isascii())
    if not (is_symbol or re.match(f"[{_GREEK}]", character)) or character == "\ufffd":
        return ""
    return _NAMES.get(character) or _NAME_FILLER.sub("", unicodedata.name(character, "").lower())
