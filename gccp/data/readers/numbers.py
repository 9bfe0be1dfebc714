"""Numbers with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from gccp.data.readers.files import File, shown

NUMBER = re.compile(r"[-+\u2212]?([0-9][0-9.,]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
THOUSANDS = re.compile(r"[-+\u2212]?[1-9][0-9]{0,2}[.,][0-9]{3}")
# In a number that has both a point and a comma, the first marks thousands.
THOUSANDS_SEPARATOR = re.compile(r",(?=[\d,]{3,30}\.)|\.(?=[\d.]{3,30},)")


def read_numbers(file: File, lines: Sequence[int], cells: Sequence[Any], name: str) -> list[float]:
    """Reads a block of one column. Refuses it if a separator could mark decimals or thousands."""
    with suppress(TypeError, ValueError):
        numbers = list(map(float, cells))
        has_separators = any(mark in "".join(cells) for mark in ("_." if name == "rank" else "_"))
        if math.isfinite(sum(numbers)) and not has_separators:
            return numbers
    texts = [str(cell).strip() for cell in cells]
    with_comma = {text for text in texts if text.rfind(",") > text.rfind(".")}
    others = set(texts) - with_comma
    are_like_thousands = all(map(THOUSANDS.fullmatch, with_comma))
    are_ambiguous = any("." in text for text in others) or (others and are_like_thousands)
    is_checked = not file.settings.is_verbatim
    for line, text in zip(lines, texts, strict=True):
        is_ambiguous_rank = name == "rank" and THOUSANDS.fullmatch(text)
        if (is_ambiguous_rank or (are_ambiguous and text in with_comma)) and is_checked:
            raise file.error(
                line,
                f"the {name} {text} is ambiguous, since its separator could mark decimals or "
                "thousands. Write decimal points, and no thousands separators.",
            )
    return [read_number(file, line, text, name) for line, text in zip(lines, texts, strict=True)]


def read_number(file: File, line: int, text: str, name: str) -> float:
    with suppress(ValueError):
        number = float(THOUSANDS_SEPARATOR.sub("", text).replace(",", ".").replace("\u2212", "-"))
        if NUMBER.fullmatch(text) and math.isfinite(number):
            return number
    raise file.error(line, f"the {name} {shown(text)} is not a finite number. Fix or remove it.")
