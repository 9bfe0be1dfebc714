"""Reads a large JSON file one value at a time, within the limits on a record."""

import re
from collections.abc import Iterator
from itertools import islice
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
# ijson's C code crashes on an integer of over 4,300 digits, and a read may end in its middle.
LONG_INTEGER = re.compile(r'[0-9](?<![\w."].)[0-9]{2000}')
STARTS = ("start_map", "start_array")
ENDS = ("end_map", "end_array")

Event = tuple[str, Any]  # ijson's name for it, and its value
Keys = tuple[Any, ...]  # an object's key or an array's index, for each level of nesting


class JsonStream:
    """Builds values from ijson's events. Numbers become text, as in every other format.

    Args:
        file: The file.
        most_events: Stops after this many, to look at the start of a value of any size.
    """

    def __init__(self, file: File, most_events: int | None = None) -> None:
        self._file = file
        self._pieces = file.lines(PIECE)
        self._line = 1
        self._last_read = (0, 0)  # characters and commas
        self._record_size = (0, 0)
        self._events = islice(ijson.basic_parse(self, multiple_values=True), most_events)

    def values(self, depth: int) -> Iterator[tuple[int, Keys, Any]]:
        """The line, keys and value of everything at this depth, and of any scalar above it."""
        try:
            yield from self._descend(None, depth)
        except (ijson.JSONError, ValueError, ArithmeticError) as error:
            problem = f"invalid JSON ({first_line(error)}). Fix the record."
            raise self._file.error(self._line, problem) from error

    def read(self, size: int) -> bytes:
        """Called by ijson. It rescans an unfinished string each time, so long records get more."""
        characters, commas = self._record_size
        # Far into a long file, speed is worth an error's line number being a few too high.
        count = 1 + characters // (8 * PIECE) + min(self._line // 10_000, 15)
        pieces = list(islice(self._pieces, count if size else 0))
        self._line = pieces[-1][0] if pieces else self._line
        text = "".join([piece for _, piece in pieces])
        self._last_read = (len(text), text.count(","))
        self._record_size = (characters + len(text), commas + self._last_read[1])
        if self._record_size[0] > MAX_RECORD or self._record_size[1] > MAX_COMMAS:
            raise self._file.error(self._line, TOO_LARGE)
        if LONG_INTEGER.search(text):
            raise self._file.error(self._line, "a number has over 2,000 digits. Put it in quotes.")
        return text.encode()

    def _descend(self, outer: Keys | None, depth: int) -> Iterator[tuple[int, Keys, Any]]:
        """`outer` leads to the object or array that has just begun. It is None at the top level."""
        for key, event in self._members():
            keys = () if outer is None else (*outer, key)
            if depth and event[0] in STARTS:
                yield from self._descend(keys, depth - 1)
            else:
                yield self._line, keys, self._value(event, len(keys) + 1)
                self._record_size = self._last_read

    def _members(self) -> Iterator[tuple[Any, Event]]:
        """The key and first event of each member of the object or array that has just begun."""
        for index, event in enumerate(self._events):
            if event[0] in ENDS:
                return
            is_key = event[0] == "map_key"
            yield (event[1], next(self._events, ("null", None))) if is_key else (index, event)

    def _value(self, event: Event, depth: int) -> Any:
        kind, scalar = event
        if kind not in STARTS:
            return str(scalar) if kind == "number" else scalar
        if depth > MAX_NESTING:
            raise self._file.error(self._line, TOO_DEEP)
        members = {key: self._value(member, depth + 1) for key, member in self._members()}
        return members if kind == "start_map" else list(members.values())
