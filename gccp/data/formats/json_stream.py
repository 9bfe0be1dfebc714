"""Decodes a large JSON text one value at a time, with the standard library's decoder."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from gccp.data.formats.text import MAX_LINE, Source, mistake
from gccp.errors import GccpError

MAX_NESTING = 100
MAX_RECORD = 4 * MAX_LINE  # a query with a thousand whole documents
# Numbers stay as written: an id may be 2e5, or too long for a float.
DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)
BETWEEN_VALUES = re.compile(r"[\s,]*")
START = re.compile(r'\{\s*("|\}|$)|\[\s*([\[\]{]|$)')


class JsonStream:
    def __init__(self, source: Source) -> None:
        self._path, self._pieces = source.path, source.pieces(1 << 20)
        self._buffer, self._at, self.line = "", 0, 1

    def peek(self) -> str:
        """The next character that is not white space or a comma, or "" at the end."""
        while True:
            self._advance(BETWEEN_VALUES.match(self._buffer, self._at).end())  # type: ignore[union-attr]
            if self._at < len(self._buffer) or not self._fill():
                return self._buffer[self._at : self._at + 1]

    def take(self, character: str) -> bool:
        if found := self.peek() == character:
            self._at += 1
        return found

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = decode(self._buffer, self._at, self._path, self.line)
                if end < len(self._buffer) or not self._fill():  # a number may go on
                    self._advance(end)
                    return value
            except json.JSONDecodeError as error:
                if len(self._buffer) - self._at > MAX_RECORD:
                    problem = f"this record is invalid, or over {MAX_RECORD:,} characters. Fix it."
                    raise mistake(self._path, self.line, problem) from error
                if not self._fill():
                    line = self.line + self._buffer.count("\n", self._at, error.pos)
                    raise invalid(self._path, line, error.msg) from error

    def members(self) -> Iterator[tuple[int, str, Any]]:
        """The line, key and value of each member of the object that comes next."""
        if not self.take("{"):
            raise invalid(self._path, self.line, "an object was expected")
        while not self.take("}"):
            line, key = self.line, self.value()
            if not (isinstance(key, str) and self.take(":")):
                raise invalid(self._path, line, "a key and a colon were expected")
            yield line, key, self.value()

    def _advance(self, to: int) -> None:
        self.line += self._buffer.count("\n", self._at, to)
        self._at = to

    def _fill(self) -> bool:
        """Doubles what is pending, so that a long value is decoded only a few times over."""
        taken = [self._buffer[self._at :]]
        least = max(len(taken[0]), 1 << 16)
        while least > 0 and (piece := next(self._pieces, None)):
            taken.append(piece[1])
            least -= len(piece[1])
        if len(taken) > 1:
            self._buffer, self._at = "".join(taken), 0
        return len(taken) > 1


def is_json(source: Source) -> bool:
    return START.match(source.opening) is not None


def first_members(source: Source) -> dict[str, Any]:
    """Enough of the first object to tell its shape by. Whoever reads it reports its mistakes."""
    members: dict[str, Any] = {}
    if is_json(source):
        stream = JsonStream(Source(source.path, warn=False))
        with suppress(GccpError):
            stream.take("[")
            for _, key, value in islice(stream.members(), 20):
                members[key] = value[:1] if isinstance(value, list) else value
    return members


def decode(text: str, start: int, path: Path, number: int) -> tuple[Any, int]:
    try:
        record, end = DECODER.raw_decode(text, start)
        brackets = text.count("[", start, end) + text.count("{", start, end)
        if brackets <= MAX_NESTING or _depth(record) <= MAX_NESTING:
            return record, end
    except RecursionError:
        pass
    raise mistake(path, number, f"JSON nested over {MAX_NESTING} deep. Flatten the record.")


def invalid(path: Path, number: int, cause: str) -> GccpError:
    return mistake(path, number, f"invalid JSON ({cause}). Fix the record.")


def _depth(value: Any) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
