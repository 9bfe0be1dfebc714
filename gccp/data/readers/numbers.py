"""Numbers with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gccp.data.readers.files import File, shown

NUMBER = re.compile(r"[-+\u2212]?([0-9][0-9.,]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


class NumberColumn:
    """Reads one column, and refuses it where a comma could mark either decimals or thousands."""

    def __init__(self, file: File, name: str) -> None:
        self._file = file
        self._name = name
        self._first: dict[str, tuple[int, str]] = {}  # the line and text of each kind of number

    def read_all(self, values: Sequence[Any], lines: Sequence[int]) -> Any:
        """Reads a block of cells into an array. Plain numbers are read without a loop of ours."""
        with suppress(TypeError, ValueError):
            text = "".join(values)
            numbers = np.fromiter(map(float, values), float, len(values))
            kind = "point" if "." in text else "whole"
            may_be_grouped = "_" in text or (self._name == "rank" and kind == "point")
            if np.isfinite(numbers).all() and not may_be_grouped:
                self._first.setdefault(kind, (lines[0], values[0]))
                return numbers
        return np.array(list(map(self.read, values, lines)))

    def read(self, value: Any, line: int) -> float:
        text = value.strip().replace("\u2212", "-") if isinstance(value, str) else ""
        if text.rfind(",") > text.rfind("."):
            kind = "unclear" if THOUSANDS.fullmatch(text) else "comma"
            plain = text.replace(".", "").replace(",", ".")
        else:
            kind = "point" if "." in text else "whole"
            plain = text.replace(",", "")
        number = math.nan
        with suppress(ValueError):
            number = float(plain) if NUMBER.fullmatch(text) else math.nan
        if not math.isfinite(number):
            problem = f"the {self._name} {shown(value)} is not a finite number. Fix or remove it."
            raise self._file.error(line, problem)
        is_rank_in_thousands = self._name == "rank" and THOUSANDS.fullmatch(text)
        self._first.setdefault("grouped" if is_rank_in_thousands else kind, (line, text))
        return number

    def check(self) -> None:
        """Call this after the last cell, since a comma's meaning depends on the other cells."""
        first = self._first
        comma = first.get("comma") or first.get("unclear")
        has_rival = "point" in first or ("comma" not in first and "whole" in first)
        doubtful = first.get("grouped") or (comma if has_rival else None)
        if doubtful and not self._file.settings.is_verbatim:
            raise self._file.error(
                doubtful[0],
                f"the {self._name} {doubtful[1]} is ambiguous, since its separator could mark "
                "decimals or thousands. Write decimal points, and no thousands separators.",
            )
