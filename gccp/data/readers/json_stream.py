"""Reads a large JSON text one value at a time, within the limits on a record."""

from collections.abc import Iterator
from itertools import chain, count, islice, repeat
from operator import add
from typing import Any

import ijson

from gccp.data.readers.files import MAX_LINE, File
from gccp.errors import first_line

MAX_RECORD = 4 * MAX_LINE  # characters: a query with a thousand whole documents
MAX_COMMAS = 1_000_000  # since a small value takes twenty times its characters in memory
MAX_NESTING = 100
PIECE = 16_384  # characters
TOO_LARGE = f"this record has over {MAX_RECORD:,} characters or {MAX_COMMAS:,} commas. Split it."
TOO_DEEP = f"this JSON is nested over {MAX_NESTING} deep. Flatten the record."


class JsonStream:
    """A cursor over ijson's events. `kind` is the current event's, and "end" after the last.

    With `most_events`, the text seems to end after that many, so that its start can be looked at.
    """

    def __init__(self, file: File, most_events: int | None = None) -> None:
        self.line = 1
        self.kind = ""
        self._scalar: Any = None
        self._file = file
        self._pieces = file.lines(PIECE)
        self._pieces_to_read = 1
        self._piece_size = (0, 0)  # characters and commas
        self._record_size = (0, 0)
        events = ijson.basic_parse(self, multiple_values=True)
        self._events: Iterator[tuple[str, Any]] = chain(
            islice(events, most_events), repeat(("end", None))
        )
        self.advance()

    def read(self, size: int) -> bytes:
        """Feeds ijson. It scans an unfinished string anew with each piece, so the pieces grow."""
        # Far into a long file, speed is worth an error's line number being a few too high.
        wanted = self._pieces_to_read + min(self.line // 10_000, 15)
        pieces = list(islice(self._pieces, wanted if size else 0))
        self._pieces_to_read = min(2 * self._pieces_to_read, 512)
        self.line = pieces[-1][0] if pieces else self.line
        text = "".join([piece for _, piece in pieces])
        self._piece_size = (len(text), text.count(","))
        characters, commas = map(add, self._record_size, self._piece_size)
        if characters > MAX_RECORD or commas > MAX_COMMAS:
            raise self._file.error(self.line, TOO_LARGE)
        self._record_size = (characters, commas)
        return text.encode()

    def advance(self) -> None:
        self._pieces_to_read = 1
        try:
            self.kind, self._scalar = next(self._events)
        except (ijson.JSONError, ValueError, ArithmeticError) as error:
            problem = f"invalid JSON ({first_line(error)}). Fix the record."
            raise self._file.error(self.line, problem) from error

    def members(self) -> Iterator[Any]:
        """The current object's keys, or the array's indices. The caller takes each value."""
        for index in count():
            self.advance()
            if self.kind in ("end_map", "end_array", "end"):
                return
            key = index
            if self.kind == "map_key":
                key = self._scalar
                self.advance()
            yield key

    def record(self) -> Any:
        """The current value, with its numbers as text, since an id may be too long for a float."""
        self._record_size = self._piece_size
        return str(self._scalar) if self.kind == "number" else self._value(1)

    def skip(self) -> None:
        """Passes over the current value, which may be of any size."""
        depth = int(self.kind.startswith("start"))
        while depth:
            self._record_size = self._piece_size
            self.advance()
            depth += self.kind.startswith("start") - self.kind.startswith("end")

    def _value(self, depth: int) -> Any:
        if not self.kind.startswith("start"):
            return str(self._scalar) if self.kind == "number" else self._scalar
        if depth > MAX_NESTING:
            raise self._file.error(self.line, TOO_DEEP)
        if self.kind == "start_map":
            return {key: self._value(depth + 1) for key in self.members()}
        return [self._value(depth + 1) for _ in self.members()]
