"""Answers on disk, safe for many writers on a file system whose locks cannot be trusted.

A shard is the folder of one query's answers. Each process appends to a file of its own there, so
no file is locked. A line is a checksum and an entry in JSON: see docs/outputs.md.
"""

import json
import logging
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
from gccp.lm.checks import is_doubtful
from gccp.lm.requests import Answer, Cost

log = logging.getLogger(__name__)

PARTS_FOLDER = "v1"
IDENTITY_FILE = "model.json"


def part_name(identity: Mapping[str, Any]) -> str:
    return f"{slug(identity['name'])}-{digest(identity)}"


class Shard:
    """The entries that have been read from one shard. Each stays in JSON until it is wanted."""

    def __init__(self, folder: Path) -> None:
        self.entries: dict[str, bytes] = {}
        self.damaged_files: set[Path] = set()
        self._folder = folder
        self._offsets: dict[Path, int] = {}

    def read_new_lines(self) -> None:
        # The names sort by age, so all readers agree on which answer came first.
        for path in sorted(self._folder.glob("*.log")):
            start = self._offsets.get(path, 0)
            try:
                with path.open("rb") as file:
                    file.seek(start)
                    data = file.read()
            except OSError:
                self.damaged_files.add(path)
                continue
            # An unfinished last line may still be on its way, so it is read again next time.
            self._offsets[path] = start + data.rfind(b"\n") + 1
            for line in filter(None, data.split(b"\n")):
                entry = line[9:]
                if line[:8] == b"%08x" % zlib.crc32(entry):
                    self.accept(entry)
                else:
                    self.damaged_files.add(path)

    def accept(self, entry: bytes) -> bool:
        """Keeps a key's first answer, unless that is doubtful and this one is not."""
        key = entry.split(b'"', 2)[1].decode()
        first = self.entries.get(key)
        if first and not (_is_doubtful(first) and not _is_doubtful(entry)):
            return False
        self.entries[key] = entry
        return True


class AnswerStore:
    """One part of the cache: the answers of the model with this identity. Threads may share it."""

    def __init__(self, folder: Path, identity: dict[str, Any] | None = None) -> None:
        self.folder = folder
        self.identity = identity
        # A sort asks about the same queries again and again, so the shards of the latest lookup
        # stay in memory, as do those of the one before, which may be another thread's.
        self._in_use: deque[list[Shard]] = deque(maxlen=2)
        self._shards: WeakValueDictionary[str, Shard] = WeakValueDictionary()
        self._lock = threading.Lock()

    @classmethod
    def of(cls, cache_dir: Path, identity: dict[str, Any]) -> "AnswerStore":
        return cls(cache_dir / PARTS_FOLDER / part_name(identity), identity)

    def write_identity(self) -> None:
        """Writes the identity beside the answers, for `gccp cache list`."""
        file = self.folder / IDENTITY_FILE
        if self.identity and not file.exists() and self.folder.is_dir():
            with suppress(GccpError), whole_file(file) as draft:  # a cache may be read-only
                draft.write_text(json.dumps(self.identity, indent=1))

    def shard_names(self) -> list[str]:
        folders = self.folder.glob("[0-9a-f][0-9a-f]/" + "[0-9a-f]" * 14)
        return sorted(folder.parent.name + folder.name for folder in folders)

    def read(self, shard_name: str) -> Shard:
        shard = Shard(_shard_folder(self.folder, shard_name))
        shard.read_new_lines()
        return shard

    def find(self, keys_by_shard: Mapping[str, Collection[str]]) -> dict[str, Answer]:
        """Returns those of the answers that are cached, by key."""
        entries: list[bytes] = []
        with self._lock:
            shards = [self._shards.get(name) or self.read(name) for name in keys_by_shard]
            self._in_use.append(shards)
            for shard, (name, keys) in zip(shards, keys_by_shard.items(), strict=True):
                if name in self._shards and not all(key in shard.entries for key in keys):
                    shard.read_new_lines()
                self._shards[name] = shard
                found = [shard.entries[key] for key in keys if key in shard.entries]
                while len(found) < len(keys) and shard.damaged_files:
                    path = shard.damaged_files.pop()
                    log.warning("%s holds a torn or corrupt entry, which is computed again.", path)
                entries += found
        return decode(entries)

    def add(self, shard_name: str, answers: Mapping[str, Answer]) -> None:
        # Any doubtful answers in memory make way, so that the next lookup reads the new lines.
        with self._lock:
            if shard := self._shards.get(shard_name):
                for key in answers:
                    shard.entries.pop(key, None)
        self._append(shard_name, map(_encode, answers, answers.values()))

    def merge(self, shard_name: str, entries: Iterable[bytes]) -> int:
        """Adds the entries that the cache lacks, and returns their number."""
        new = list(filter(self.read(shard_name).accept, entries))
        if new:
            self._append(shard_name, new)
        return len(new)

    def _append(self, shard_name: str, entries: Iterable[bytes]) -> None:
        path = _log_file(self.folder, shard_name, os.getpid())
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
                "far are kept: make room or change cache_dir, and run the command again."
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


def _is_doubtful(entry: bytes) -> bool:
    return any(map(is_doubtful, decode([entry]).values()))


def _shard_folder(part: Path, shard_name: str) -> Path:
    return part / shard_name[:2] / shard_name[2:]


@lru_cache(maxsize=1024)
def _log_file(part: Path, shard_name: str, pid: int) -> Path:
    return _shard_folder(part, shard_name) / _log_name(pid)


@cache
def _log_name(pid: int) -> str:
    """Keyed by process id, so that a forked child gets a file of its own."""
    return f"{time.time_ns():020}-{uuid.uuid4().hex[:12]}.log"
