"""Answers on disk, safe for many writers on a file system whose locks cannot be trusted.

Entries are grouped in shards, and a shard is a folder with one append-only file a process.
No file has two writers, so nothing is locked, and opening the store reads nothing.
A line is `<crc32> <json>`; see docs/outputs.md.
"""

import json
import logging
import os
import re
import time
import uuid
import zlib
from collections import OrderedDict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.files import slug, whole_file
from gccp.errors import GccpError
from gccp.lm.checks import is_doubtful
from gccp.lm.requests import Answer, Cost

log = logging.getLogger(__name__)

FORMAT = 1
PART_NAME = re.compile(r"[\w=+-][\w.=+-]{0,79}-[0-9a-f]{32}", re.ASCII)
IDENTITY_FILE = "model.json"
ENTRIES_IN_MEMORY = 200_000
SHARDS_IN_MEMORY = 1024


@dataclass
class _Shard:
    answers: dict[str, Answer] = field(default_factory=dict)
    read_up_to: dict[str, int] = field(default_factory=dict)
    damaged: set[str] = field(default_factory=set)  # files
    doubtful: set[str] = field(default_factory=set)  # keys whose answer a later one may replace


def parts_folder(cache_dir: Path) -> Path:
    return cache_dir / f"v{FORMAT}"


def part_name(identity: Mapping[str, Any]) -> str:
    return f"{slug(identity['name'])}-{digest(identity)}"


class AnswerStore:
    """One part of the cache: the answers of the model whose identity this is."""

    def __init__(self, folder: Path, identity: dict[str, Any] | None = None) -> None:
        self.folder = folder
        self.identity = identity
        self.damaged_lines = 0  # that have been read; a file that cannot be read counts as one
        self._shards: OrderedDict[str, _Shard] = OrderedDict()
        self._held = 0

    @classmethod
    def of(cls, cache_dir: Path, identity: dict[str, Any]) -> "AnswerStore":
        return cls(parts_folder(cache_dir) / part_name(identity), identity)

    @classmethod
    def at(cls, folder: Path) -> "AnswerStore":
        """Opens a folder with the identity that it states, if that is the one in its name."""
        with suppress(OSError, ValueError, TypeError, KeyError):
            if (
                part_name(identity := json.loads((folder / IDENTITY_FILE).read_bytes()))
                == folder.name
            ):
                return cls(folder, identity)
        return cls(folder)

    def describe(self) -> None:
        """Writes the identity beside the answers, for `gccp cache list`."""
        file = self.folder / IDENTITY_FILE
        if self.identity and self.folder.is_dir() and not file.exists():
            with suppress(GccpError), whole_file(file) as draft:  # a cache may be read-only
                draft.write_text(json.dumps(self.identity, indent=1))

    def shard_names(self) -> list[str]:
        folders = self.folder.glob("[0-9a-f][0-9a-f]/" + "[0-9a-f]" * 14)
        return sorted(folder.parent.name + folder.name for folder in folders)

    def entries(self, shard_name: str) -> dict[str, Answer]:
        self._read_new_lines(self._path(shard_name), shard := _Shard())
        return shard.answers

    def find(self, shard_name: str, keys: Collection[str]) -> dict[str, Answer]:
        shard = self._shards.setdefault(shard_name, _Shard())
        self._shards.move_to_end(shard_name)
        if any(key not in shard.answers or key in shard.doubtful for key in keys):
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
            with (folder / _file_of_process(os.getpid())).open("ab") as file:
                file.write(lines)
        except OSError as error:
            raise GccpError(
                f"Cannot write the score cache in {self.folder}: {error.strerror}. The scores so "
                "far are kept: make room or change cache_dir, and run the command again."
            ) from error
        self.describe()

    def _path(self, shard_name: str) -> Path:
        return self.folder / shard_name[:2] / shard_name[2:]

    def _read_new_lines(self, folder: Path, shard: _Shard) -> None:
        # Oldest first, and the first sound answer stands, so that all readers agree.
        for path in sorted(folder.glob("*.log")):
            try:
                with path.open("rb") as file:
                    file.seek(start := shard.read_up_to.get(path.name, 0))
                    data = file.read()
            except OSError:
                shard.damaged.add(str(path))
                self.damaged_lines += 1
                continue
            # An unfinished last line may still be on its way, so it is read again next time.
            shard.read_up_to[path.name] = start + data.rfind(b"\n") + 1
            for line in filter(None, data.split(b"\n")):
                if line[:8] != _checksum(line[9:]):
                    self.damaged_lines += 1
                    shard.damaged.add(str(path))
                    continue
                key, logprobs, text, cost, hardware = json.loads(line[9:])
                if key not in shard.answers or key in shard.doubtful:
                    answer = Answer(tuple(logprobs), text, Cost(*cost), hardware)
                    shard.answers[key] = answer
                    (shard.doubtful.add if is_doubtful(answer) else shard.doubtful.discard)(key)


def _line(key: str, answer: Answer) -> bytes:
    entry = json.dumps([key, *answer], separators=(",", ":")).encode()
    return _checksum(entry) + b" " + entry + b"\n"


def _checksum(entry: bytes) -> bytes:
    return b"%08x" % zlib.crc32(entry)


@cache
def _file_of_process(pid: int) -> str:
    """Keyed by process id, so that a forked child gets a file of its own."""
    return f"{time.time_ns():020}-{uuid.uuid4().hex[:12]}.log"
