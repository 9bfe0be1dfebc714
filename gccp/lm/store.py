"""Answers on disk, safe for many writers on a file system whose locks cannot be trusted.

Entries are grouped in shards, and a shard is a folder with one append-only file a process.
No file has two writers, so nothing is locked, and opening the store reads nothing.
A line is `<crc32> <json>`; see docs/outputs.md.
"""

import json
import logging
import os
import time
import uuid
import zlib
from collections import OrderedDict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from gccp.errors import GccpError
from gccp.lm.requests import Answer, Cost

log = logging.getLogger(__name__)

FORMAT = 1
ENTRIES_IN_MEMORY = 200_000
SHARDS_IN_MEMORY = 1024


@dataclass
class _Shard:
    answers: dict[str, Answer] = field(default_factory=dict)
    read_up_to: dict[str, int] = field(default_factory=dict)
    damaged: set[str] = field(default_factory=set)


class AnswerStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._shards: OrderedDict[str, _Shard] = OrderedDict()
        self._held = 0

    def find(self, shard_name: str, keys: Collection[str]) -> dict[str, Answer]:
        shard = self._shards.setdefault(shard_name, _Shard())
        self._shards.move_to_end(shard_name)
        if any(key not in shard.answers for key in keys):
            self._held -= len(shard.answers)
            self._read_new_lines(self._path(shard_name), shard)
            self._held += len(shard.answers)
        found = {key: shard.answers[key] for key in keys if key in shard.answers}
        while len(found) < len(keys) and shard.damaged:
            log.warning("%s holds a torn or corrupt entry: recomputing.", shard.damaged.pop())
        while len(self._shards) > (1 if self._held > ENTRIES_IN_MEMORY else SHARDS_IN_MEMORY):
            self._held -= len(self._shards.popitem(last=False)[1].answers)
        return found

    def add(self, shard_name: str, answers: Mapping[str, Answer]) -> None:
        folder = self._path(shard_name)
        # The leading newline parts these lines from any that a failed write left unfinished.
        lines = b"\n" + b"".join(_line(key, answer) for key, answer in answers.items())
        try:
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / _own_file(os.getpid())).open("ab") as file:
                file.write(lines)
        except OSError as error:
            raise GccpError(
                f"Cannot write the score cache in {self.folder}: {error.strerror}. The scores so "
                "far are kept: make room or change cache_dir, and run the command again."
            ) from error

    def _path(self, shard_name: str) -> Path:
        return self.folder / shard_name[:2] / shard_name[2:]

    def _read_new_lines(self, folder: Path, shard: _Shard) -> None:
        # Oldest first, and the first answer stands, so that all readers agree.
        for path in sorted(folder.glob("*.log")):
            try:
                with path.open("rb") as file:
                    file.seek(start := shard.read_up_to.get(path.name, 0))
                    data = file.read()
            except OSError:
                shard.damaged.add(str(path))
                continue
            # An unfinished last line may still be on its way, so it is read again next time.
            shard.read_up_to[path.name] = start + data.rfind(b"\n") + 1
            for line in filter(None, data.split(b"\n")):
                if line[:8] != _checksum(line[9:]):
                    shard.damaged.add(str(path))
                    continue
                key, logprobs, text, cost, hardware = json.loads(line[9:])
                shard.answers.setdefault(key, Answer(tuple(logprobs), text, Cost(*cost), hardware))


def _line(key: str, answer: Answer) -> bytes:
    entry = json.dumps([key, *answer], separators=(",", ":")).encode()
    return _checksum(entry) + b" " + entry + b"\n"


def _checksum(entry: bytes) -> bytes:
    return b"%08x" % zlib.crc32(entry)


@cache
def _own_file(pid: int) -> str:
    """Keyed by process id, so that a forked child gets a file of its own."""
    return f"{time.time_ns():020}-{uuid.uuid4().hex[:12]}.log"
