"""A list and a dict that keep their values in a temporary file, so that memory holds one at a time.

A value that is read is a copy: to change it, store it again.
"""

import os
import pickle
import tempfile
import threading
import weakref
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any, TypeVar

from gccp.errors import GccpError

Value = TypeVar("Value")

IN_MEMORY = 4_000_000  # bytes; a smaller spool never touches the disk


class Spool:
    def __init__(self) -> None:
        self._file: Any = tempfile.SpooledTemporaryFile(IN_MEMORY)  # noqa: SIM115
        self._lock = threading.Lock()
        self._end = 0
        self._is_at_end = True
        weakref.finalize(self, _close, self._file)

    def put(self, value: Any) -> int:
        """Stores the value, and returns the offset to give to `get`."""
        data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
        with self._lock:
            try:
                if not self._is_at_end:
                    self._file.seek(0, os.SEEK_END)
                self._file.write(len(data).to_bytes(8, "little") + data)
            except OSError as error:
                raise _no_room(error) from error
            offset = self._end
            self._end = self._end + 8 + len(data)
            self._is_at_end = True
        return offset

    def get(self, offset: int) -> Any:
        with self._lock:
            try:
                self._is_at_end = False
                self._file.seek(offset)
                data = self._file.read(int.from_bytes(self._file.read(8), "little"))
            except OSError as error:
                raise _no_room(error) from error
        return pickle.loads(data)


class SpooledList(Sequence[Value]):
    def __init__(self, values: Iterable[Value] = ()) -> None:
        self._spool = Spool()
        self._offsets = array("q", map(self._spool.put, values))

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, index: Any) -> Any:
        if not isinstance(index, slice):
            return self._spool.get(self._offsets[index])
        view: SpooledList[Value] = SpooledList()
        view._spool = self._spool
        view._offsets = self._offsets[index]
        return view

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sequence) or len(self) != len(other):
            return False
        return all(mine == theirs for mine, theirs in zip(self, other, strict=True))

    def __reduce__(self) -> tuple[Any, ...]:
        return SpooledList, (), None, iter(self)

    def append(self, value: Value) -> None:
        self._offsets.append(self._spool.put(value))

    def extend(self, values: Iterable[Value]) -> None:
        self._offsets.extend(map(self._spool.put, values))


class SpooledDict(Mapping[str, Value]):
    def __init__(self, items: Iterable[tuple[str, Value]] = ()) -> None:
        self._spool = Spool()
        self._offsets = {key: self._spool.put(value) for key, value in items}

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[str]:
        return iter(self._offsets)

    def __contains__(self, key: object) -> bool:
        return key in self._offsets

    def __getitem__(self, key: str) -> Value:
        value: Value = self._spool.get(self._offsets[key])
        return value

    def __setitem__(self, key: str, value: Value) -> None:
        self._offsets[key] = self._spool.put(value)

    def __reduce__(self) -> tuple[Any, ...]:
        return SpooledDict, (), None, None, iter(self.items())


def _close(file: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk has been reported where it was met
        file.close()


def _no_room(error: OSError) -> GccpError:
    return GccpError(
        f"Cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror or error}. "
        "Free some space there, or set TMPDIR to a folder on a larger disk."
    )
