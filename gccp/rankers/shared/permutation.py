"""Reads the passages' numbers out of what a model wrote, for RankGPT and TourRank.

Chat models answer in one of two shapes, often with words of their own around it:
a chain on one line, as in `[3] > [1] > [2]`, or a list with one passage a line, as in
`1. Passage 3`, where the first number is a place and no passage.
"""

import re
import unicodedata
from typing import NamedTuple

_NAME = r"(?:(?:passage|document|doc|text|paragraph|id|p)[ _#-]{0,2}|#)"
_NUMBER = r"(?<![\w.])\d{1,9}(?!\w|\.\d)"
# A number that is surely a passage's has brackets or a name.
_MARKED = rf"(?:\b{_NAME})?\[ ?{_NAME}?\d{{1,9}} ?\]|(?<!\w){_NAME}\d{{1,9}}\b"
_ITEM = rf"(?:{_MARKED}|\(\d{{1,9}}\)|{_NUMBER})"
_SEPARATOR = r" ?(?:,? ?(?:and|then|followed by) |[-=]?>+=?|[,;=|<≥→]) ?"
_CHAIN = re.compile(rf"{_ITEM}(?:(?:{_SEPARATOR}|(?<=\]) ?(?=\[)){_ITEM})+", re.IGNORECASE)
_PLACE = r"(?:(?:rank|place|position) ?#?\d+|\d+(?:st|nd|rd|th)(?: place)?)[.):]?|#?\d+[.):]"
_LINE = re.compile(rf"(?:[-+•] |(?P<place>{_PLACE}) (?:- )?)?(?P<rest>.*)", re.IGNORECASE)
_TABLE_ROW = re.compile(r"^\| ?(\d+) ?\| ?(?=\S)", re.MULTILINE)


class Permutation(NamedTuple):
    positions: list[int]  # of the passages that the answer names, from 0, best first
    is_sure: bool  # False if the answer could mean something else


def read_permutation(reply: str, count: int) -> Permutation:
    """`reply` is without the model's thinking, and `count` passages were numbered from 1."""
    numbers, is_sure = _numbers(_plain(reply))
    # A model that names a passage 0, and none by the highest number, has counted from 0.
    is_from_zero = 0 in numbers and count not in numbers
    first = 0 if is_from_zero else 1
    positions = [number - first for number in numbers if 0 <= number - first < count]
    positions = list(dict.fromkeys(positions))
    has_only_passages = len(positions) == len(numbers)
    is_sure = is_sure and has_only_passages and not (is_from_zero and len(positions) < count)
    return Permutation(positions, is_sure and bool(positions))


def _plain(reply: str) -> str:
    """The answer without markup, with single spaces, and with a list in brackets on one line."""
    text = unicodedata.normalize("NFKC", reply).replace("【", "[").replace("】", "]")
    text = re.split(r"<answer>", text, flags=re.IGNORECASE)[-1]
    text = re.sub(r"""</answer>|[*`"'\\$]""", "", text, flags=re.IGNORECASE)
    text = re.sub(r",\s*\n\s*", ", ", text.replace("、", ","))
    text = "\n".join(" ".join(line.split()) for line in text.splitlines())
    return _TABLE_ROW.sub(r"\1. ", text)


def _numbers(text: str) -> tuple[list[int], bool]:
    """The numbers of the longest chain or list, and whether the text leaves no doubt of that."""
    listed, has_places = _listed(text)
    readings = [listed, *map(_chained, _CHAIN.findall(text))]
    longest = max(map(len, readings))
    if longest < 2 and not (has_places and listed):
        marked = _digits(" ".join(re.findall(_MARKED, text, re.IGNORECASE)))
        is_only_places = has_places and not marked
        numbers = [] if is_only_places else marked or _digits(text)
        # A small model often begins to copy the prompt, from its first passage.
        is_one_choice = len(numbers) == 1 and not (numbers == [1] and _echoes_prompt(text, numbers))
        return numbers, is_one_choice or bool(re.fullmatch(r"[\d ]+", text))
    rivals = [reading for reading in readings if len(reading) == longest]
    # A model may go through the passages in their order first, so its last list counts.
    chosen = rivals[-1]
    if has_places and len(listed) == longest:
        chosen = listed
    others = [reading for reading in rivals if reading not in (chosen, sorted(chosen))]
    # Lines that follow the prompt's order may be a copy of it, or give a score for each passage.
    may_be_a_copy = chosen is listed and not has_places and _echoes_prompt(text, listed)
    mentioned = _digits(" ".join(re.findall(_MARKED, text, re.IGNORECASE)))
    leaves_some_out = not set(mentioned) <= set(chosen)
    return chosen, not (others or may_be_a_copy or leaves_some_out or "<" in _chain_signs(text))


def _listed(text: str) -> tuple[list[int], bool]:
    """The passage that each line begins with, and whether the lines count places from 1."""
    lines = [match for line in text.splitlines() if (match := _LINE.fullmatch(line))]
    # A list may have a line of its own for all its places: "1. [3] 2. [1]".
    on_one_line = re.findall(rf"(?:^| )(\d+)[.)] ({_MARKED})", text, re.IGNORECASE | re.MULTILINE)
    placed = [(line["place"], line["rest"]) for line in lines if line["place"]]
    placed = max(placed, on_one_line, key=len)
    places = [_digits(place)[0] for place, _ in placed]
    if placed and places == list(range(1, len(places) + 1)):
        firsts = (_passage_of(rest) for _, rest in placed)
        return [number for number in firsts if number is not None], True
    if len(placed) > 1:  # as in "3. Goldfish grow", where the number is the passage's
        return places, False
    openings = (re.match(rf"{_MARKED}|\d+[.,]?$", line["rest"], re.IGNORECASE) for line in lines)
    return [_digits(opening[0])[0] for opening in openings if opening], False


def _passage_of(line: str) -> int | None:
    found = re.search(_MARKED, line, re.IGNORECASE) or re.match(r"\d+ ?([.,]?$|[-:(|])", line)
    return _digits(found[0])[0] if found else None


def _echoes_prompt(text: str, listed: list[int]) -> bool:
    has_more = re.search(rf"^(?:{_MARKED})[^\w\n]*\w", text, re.IGNORECASE | re.MULTILINE)
    return bool(has_more) and listed == sorted(listed)


def _chained(chain: str) -> list[int]:
    numbers = _digits(chain)
    return numbers[::-1] if "<" in chain and ">" not in chain else numbers


def _chain_signs(text: str) -> str:
    return "".join(_CHAIN.findall(text))


def _digits(text: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", text)]
