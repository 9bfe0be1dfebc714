"""Answers on disk, safe for many writers on a file system whose locks cannot be trusted.

Each query's answers have a folder. Each process appends to a file of its own there, so no file is
locked. A line is a checksum and an entry in JSON: see docs/outputs.md.
"""

import json
import os
import threading
import time
import uuid
import zlib
from collections import deque
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import orjson

from gccp._internal.digest import digest
from gccp._internal.files import slug, whole_file
from gccp.errors import GccpError
from gccp.lm.checks import is_invalid
from gccp.lm.requests import Answer, Cost

PARTS_FOLDER = "v1"
IDENTITY_FILE = "model.json"


def part_name(identity: Mapping[str, Any]) -> str:
    return f"{slug(identity['name'])}-{digest(identity)}"


class QueryFolder:
    """The entries read so far from one query's folder. Each stays in JSON until it is needed."""

    def __init__(self, folder: Path) -> None:
        self.entries: dict[str, bytes] = {}
        self._folder = folder
        self._offsets: dict[Path, int] = {}

    def read_new_lines(self) -> None:
        # The names sort by age, so all readers agree on which answer came first.
        for path in sorted(self._folder.glob("*.log")):
            start = self._offsets.get(path, 0)
            # A file that cannot be read, or a damaged line, only means that an answer is missing.
            with suppress(OSError), path.open("rb") as file:
                file.seek(start)
                data = file.read()
                # An unfinished last line may still be on its way, so it is read again next time.
                self._offsets[path] = start + data.rfind(b"\n") + 1
                for line in data.split(b"\n"):
                    if line[:8] == b"%08x" % zlib.crc32(line[9:]):
                        self.accept(line[9:])

    def accept(self, entry: bytes) -> bool:
        """Keeps a key's first answer, unless that is invalid and this one is not."""
        key = entry.split(b'"', 2)[1].decode()
        first = self.entries.get(key)
        if first and not (_is_invalid(first) and not _is_invalid(entry)):
            return False
        self.entries[key] = entry
        return True


class CachePart:
    """One part of the cache: the answers of the model with this identity. Threads may share it."""

    def __init__(self, folder: Path, identity: dict[str, Any] | None = None) -> None:
        self.folder = folder
        self.identity = identity
        # A sort asks about the same queries again and again, so those of the latest lookup
        # stay in memory, as do those of the one before, which may be another thread's.
        self._in_use: deque[list[QueryFolder]] = deque(maxlen=2)
        self._queries: WeakValueDictionary[str, QueryFolder] = WeakValueDictionary()
        self._lock = threading.Lock()

    @classmethod
    def of(cls, cache_dir: Path, identity: dict[str, Any]) -> "CachePart":
        return cls(cache_dir / PARTS_FOLDER / part_name(identity), identity)

    def write_identity(self) -> None:
        """Writes the identity beside the answers, for `gccp cache list`."""
        file = self.folder / IDENTITY_FILE
        if self.identity and not file.exists() and self.folder.is_dir():
            with suppress(GccpError), whole_file(file) as unfinished:  # a cache may be read-only
                unfinished.write_text(json.dumps(self.identity, indent=1))

    def query_hashes(self) -> list[str]:
        folders = self.folder.glob("[0-9a-f][0-9a-f]/" + "[0-9a-f]" * 14)
        return sorted(folder.parent.name + folder.name for folder in folders)

    def read(self, query_hash: str) -> QueryFolder:
        query = QueryFolder(_query_folder(self.folder, query_hash))
        query.read_new_lines()
        return query

    def find(self, keys_by_query: Mapping[str, Collection[str]]) -> dict[str, Answer]:
        """Returns those of the answers that are cached, by key."""
        entries: list[bytes] = []
        with self._lock:
            queries = [self._queries.get(name) or self.read(name) for name in keys_by_query]
            self._in_use.append(queries)
            for query, (name, keys) in zip(queries, keys_by_query.items(), strict=True):
                if name in self._queries and not all(key in query.entries for key in keys):
                    query.read_new_lines()
                self._queries[name] = query
                entries += [query.entries[key] for key in keys if key in query.entries]
        return decode(entries)

    def add(self, query_hash: str, answers: Mapping[str, Answer]) -> None:
        # Dropping any invalid answers from memory makes the next lookup read the new lines.
        with self._lock:
            if query := self._queries.get(query_hash):
                for key in answers:
                    query.entries.pop(key, None)
        self._append(query_hash, map(_encode, answers, answers.values()))

    def merge(self, query_hash: str, entries: Iterable[bytes]) -> int:
        """Adds the entries that the cache lacks, and returns their number."""
        new = list(filter(self.read(query_hash).accept, entries))
        if new:
            self._append(query_hash, new)
        return len(new)

    def _append(self, query_hash: str, entries: Iterable[bytes]) -> None:
        path = _log_file(self.folder, query_hash, os.getpid())
        lines = b"".join([b"%08x %s\n" % (zlib.crc32(entry), entry) for entry in entries])
        try:
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                self.write_identity()
            # One write in append mode does not mix with another thread's. Its first newline ends
            # any line that a failed write left unfinished.
            with path.open("ab") as file:
                file.write(b"\n" + lines)
        except OSError as error:
            raise GccpError(
                f"Cannot write the score cache in {self.folder}: {error.strerror}. The scores so "
                "far are kept: free some space or change cache_dir, and run the command again."
            ) from error


def _encode(key: str, answer: Answer) -> bytes:
    text = answer.text.encode(errors="replace").decode()  # a server may send half a surrogate pair
    entry = (key, answer.logprobs, text, tuple(answer.cost), answer.hardware)
    return orjson.dumps(entry, option=orjson.OPT_SERIALIZE_NUMPY)


def decode(entries: Iterable[bytes]) -> dict[str, Answer]:
    """The answers by key. Stored texts may hold lone surrogates, which orjson would refuse."""
    records = json.loads(b"[%s]" % b",".join(entries))
    return {
        key: Answer(tuple(logprobs), text, Cost(*cost), hardware)
        for key, logprobs, text, cost, hardware in records
    }


def _is_invalid(entry: bytes) -> bool:
    return any(map(is_invalid, decode([entry]).values()))


def _query_folder(part: Path, query_hash: str) -> Path:
    return part / query_hash[:2] / query_hash[2:]


@lru_cache(maxsize=1024)
def _log_file(part: Path, query_hash: str, pid: int) -> Path:
    return _query_folder(part, query_hash) / _log_name(pid)


@cache
def _log_name(pid: int) -> str:
    """Keyed by process id, so that a forked child gets a file of its own."""
    return f"{time.time_ns():020}-{uuid.uuid4().hex[:12]}.log"
