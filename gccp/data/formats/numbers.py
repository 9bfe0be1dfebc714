"""Numbers with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from gccp.data.formats.text import line_error, shown

NUMBER = re.compile(r"[-+\u2212]?([0-9][0-9.,]*|[.,][0-9]+)([eE][-+]?[0-9]+)?")
MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")


class NumberColumn:
    """Reads one column, and refuses it where a comma could part either decimals or thousands."""

    def __init__(self, path: Path, name: str) -> None:
        self._path = path
        self._name = name
        self._first: dict[str, tuple[int, str]] = {}

    def read(self, value: Any, line: int) -> float:
        text = value.strip().replace("\u2212", "-") if isinstance(value, str) else ""
        if "," not in text:
            kind = "point" if "." in text else "whole"
            plain = text
        elif text.rfind(".") > text.rfind(","):
            kind = "point"
            plain = text.replace(",", "")
        else:
            kind = "unsure" if MAYBE_THOUSANDS.fullmatch(text) else "comma"
            plain = text.replace(".", "").replace(",", ".")
        try:
            number = float(plain) if "_" not in plain else math.nan
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            problem = f"the {self._name} {shown(value)} is not a finite number. Fix or remove it."
            raise line_error(self._path, line, problem)
        self._first.setdefault(kind, (line, text))
        return number

    def read_all(self, values: Sequence[Any], lines: Sequence[int]) -> Any:
        """Reads a block of cells into an array. Plain numbers take a quick way."""
        with suppress(TypeError, ValueError):
            text = "".join(values)
            numbers = np.array(list(map(float, values)))
            if "_" not in text and np.isfinite(numbers).all():
                points = text.count(".")
                for kind, is_there in (("point", points), ("whole", points < len(values))):
                    if is_there and kind not in self._first:
                        index = ["." in value for value in values].index(kind == "point")
                        self._first[kind] = lines[index], values[index].strip()
                return numbers
        return np.array(list(map(self.read, values, lines)))

    def check(self) -> None:
        kinds = self._first
        comma = kinds.get("comma") or kinds.get("unsure")
        rival = kinds.get("point") or ("comma" not in kinds and kinds.get("whole"))
        if comma and rival:
            raise line_error(
                self._path,
                comma[0],
                f"the comma in the {self._name} {comma[1]} is ambiguous beside {rival[1]} on line "
                f"{rival[0]}. Write decimal points, and no thousands separators.",
            )
