"""Decodes a large JSON text one value at a time, with the standard library's decoder."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import count
from pathlib import Path
from typing import Any

from gccp.data.formats.text import MAX_LINE, TextFile, line_error
from gccp.errors import GccpError

MAX_NESTING = 100
MAX_RECORD = 4 * MAX_LINE  # a query with a thousand whole documents
MAX_VALUES = 1_000_000  # in one record, since a small value takes twenty times its characters
CHUNK = 1 << 20  # characters
# Numbers stay as written: an id may be 2e5, or too long for a float.
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
BETWEEN_VALUES = re.compile(r"[\s,]*")


class JsonStream:
    def __init__(self, file: TextFile) -> None:
        self._path = file.path
        self._pieces = file.pieces(CHUNK)
        self._buffer = ""
        self._position = 0
        self.line = 1

    def peek(self) -> str:
        """The next character that is not white space or a comma, or "" at the end."""
        while True:
            self._advance(BETWEEN_VALUES.match(self._buffer, self._position).end())  # type: ignore[union-attr]
            if self._position < len(self._buffer) or not self._fill():
                return self._buffer[self._position : self._position + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = decode(self._buffer, self._position, self._path, self.line)
                # The buffer may end inside a number, as after the "e-" of 1.5e-07.
                if end + 2 < len(self._buffer) or not self._fill():
                    self._advance(end)
                    return value
            except json.JSONDecodeError as error:
                self._check_size()
                if not self._fill():
                    line = self.line + self._buffer.count("\n", self._position, error.pos)
                    raise invalid(self._path, line, error.msg) from error

    def keys(self) -> Iterator[Any]:
        """The next object's keys, or the next array's indices. The caller takes each value."""
        if not (closing := "}" if self._take("{") else "]" if self._take("[") else ""):
            raise invalid(self._path, self.line, "an object was expected")
        for index in count():
            if self._take(closing):
                return
            key = self.value() if closing == "}" else index
            if closing == "}" and not (isinstance(key, str) and self._take(":")):
                raise invalid(self._path, self.line, "a key and a colon were expected")
            self.peek()
            yield key

    def children(self) -> Iterable[tuple[Any, Any]]:
        """The keys and values of the next object or array. A large one is never held whole."""
        self.peek()
        try:
            value, end = decode(self._buffer, self._position, self._path, self.line)
        except json.JSONDecodeError:
            return ((key, self.value()) for key in self.keys())
        self._advance(end)
        return value.items() if isinstance(value, dict) else enumerate(value)

    def skip(self, depth: int) -> None:
        """Passes over the next value, a member at a time down to `depth`."""
        if not (depth and self.peek() == "{"):
            self.value()
            return
        for _ in self.keys():
            self.skip(depth - 1)

    def _take(self, character: str) -> bool:
        if found := self.peek() == character:
            self._position += 1
        return found

    def _advance(self, end: int) -> None:
        self.line += self._buffer.count("\n", self._position, end)
        self._position = end

    def _check_size(self) -> None:
        size = len(self._buffer) - self._position
        values = self._buffer.count(",", self._position)
        if size > MAX_RECORD or values > MAX_VALUES:
            limits = f"over {MAX_RECORD:,} characters or {MAX_VALUES:,} commas"
            raise line_error(self._path, self.line, f"this record is invalid, or {limits}. Fix it.")

    def _fill(self) -> bool:
        """Doubles what is pending, so that a long value is decoded only a few times over."""
        taken = [self._buffer[self._position :]]
        least = max(len(taken[0]), CHUNK)
        while least > 0 and (piece := next(self._pieces, None)):
            taken.append(piece[1])
            least -= len(piece[1])
        if len(taken) > 1:
            self._buffer = "".join(taken)
            self._position = 0
        return len(taken) > 1


def decode(text: str, start: int, path: Path, number: int) -> tuple[Any, int]:
    try:
        record, end = DECODER.raw_decode(text, start)
        brackets = text.count("[", start, end) + text.count("{", start, end)
        if brackets <= MAX_NESTING or _depth(record) <= MAX_NESTING:
            return record, end
    except RecursionError:
        pass
    raise line_error(path, number, f"JSON nested over {MAX_NESTING} deep. Flatten the record.")


def invalid(path: Path, number: int, cause: str) -> GccpError:
    return line_error(path, number, f"invalid JSON ({cause}). Fix the record.")


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
