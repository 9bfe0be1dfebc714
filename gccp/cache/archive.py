"""Cached scores as one file: gzipped lines of JSON. docs/outputs.md gives the format."""

import gzip
import hashlib
import json
import logging
import math
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from gccp._internal.files import check_writable, plain_write_errors, whole_file
from gccp.cache.answers import PART_NAME, AnswerStore, part_name, parts_folder
from gccp.cache.parts import belongs_to
from gccp.errors import GccpError, first_line
from gccp.lm.checks import is_doubtful
from gccp.lm.requests import Answer, Cost

log = logging.getLogger(__name__)

KIND = "gccp scores"
VERSION = 1
MAX_FILE_BYTES = 4 * 10**9  # about 60 million answers
MAX_LINE_BYTES = 10**6
MAX_EXPANSION = 100  # real files expand about threefold
BLOCK = 2000  # answers in memory at once
SHARD = re.compile("[0-9a-f]{16}")
KEY = re.compile("[0-9a-f]{32}")


class Block(NamedTuple):
    """Answers of one shard of one part."""

    part: str
    identity: dict[str, Any] | None
    shard: str
    answers: dict[str, Answer]


def export_scores(stores: Sequence[AnswerStore], target: Path, timings: bool = True) -> int:
    """Gives the number of answers. The same answers give the same bytes."""
    with plain_write_errors(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        # The long work goes into a file with no name, so that being killed leaves nothing behind.
        with tempfile.TemporaryFile(dir=target.parent) as file:
            count = _write_archive(stores, file, timings)
            file.seek(0)
            with whole_file(target) as unfinished, unfinished.open("wb") as copy:
                shutil.copyfileobj(file, copy)
    return count


def _write_archive(stores: Sequence[AnswerStore], file: IO[bytes], timings: bool) -> int:
    checksum = hashlib.sha256()
    count = 0
    with gzip.GzipFile("", "wb", fileobj=file, mtime=0) as packed:

        def write(record: Any) -> None:
            line = json.dumps(record, separators=(",", ":"), sort_keys=True).encode() + b"\n"
            if len(line) > MAX_LINE_BYTES or file.tell() > MAX_FILE_BYTES - 10 * MAX_LINE_BYTES:
                raise GccpError("These scores are too large for one file: choose a --model.")
            checksum.update(line)
            packed.write(line)

        write({"kind": KIND, "version": VERSION})
        for store in stores:
            write({"part": store.folder.name, "model": store.identity})
            for shard in store.shard_names():
                write({"shard": shard})
                for key, answer in sorted(store.entries(shard).items()):
                    untimed = answer._replace(cost=answer.cost._replace(seconds=0.0), hardware="")
                    write([key, *(answer if timings else untimed)])
                    count += 1
            if store.damaged_lines:
                log.warning(
                    "%d lines in %s are torn or corrupt, and their answers are left out. A run "
                    "that needs them computes them again.",
                    *(store.damaged_lines, store.folder),
                )
        write({"sha256": checksum.hexdigest()})
    return count


def import_scores(source: Path, cache_dir: Path, model: str | None = None) -> tuple[int, int]:
    """Gives how many answers were new, and how many the cache had. The cache's own ones stand."""
    try:
        file = source.open("rb")
    except OSError as error:
        raise GccpError(f"Cannot read {source}: {error.strerror}. Check its name.") from error
    with file:
        # The whole file is checked before anything is written.
        wanted = {b.part for b in _blocks(file, source) if belongs_to(b.part, b.identity, model)}
        if model and not wanted:
            raise GccpError(f"{source} has no scores of {model}: leave out --model.")
        check_writable(cache_dir)
        new = known = 0
        store = None
        for part, identity, shard, answers in _blocks(file, source):
            if part not in wanted:
                continue
            if store is None or store.folder.name != part:
                store = AnswerStore(parts_folder(cache_dir) / part, identity)
                store.describe()
            cached = store.find(shard, answers)
            missing = {
                key: answers[key] for key in answers if _is_new(answers[key], cached.get(key))
            }
            if missing:
                store.add(shard, missing)
            new += len(missing)
            known += len(answers) - len(missing)
    return new, known


def _is_new(answer: Answer, cached: Answer | None) -> bool:
    return cached is None or (is_doubtful(cached) and not is_doubtful(answer))


def _blocks(file: IO[bytes], source: Path) -> Iterator[Block]:
    try:
        block = None
        part: dict[str, Any] = {}
        previous = ("", "", "")
        for record in _records(file, source):
            if isinstance(record, list) and block:
                key, answer = _entry(record)
                # Entries must be in strict order, or a short file could repeat a line without end.
                _require((place := (block.part, block.shard, key)) > previous)
                previous = place
                block.answers[key] = answer
                if len(block.answers) >= BLOCK:
                    yield block
                    block = block._replace(answers={})
                continue
            if block and block.answers:
                yield block
            if "shard" in record:
                _require(SHARD.fullmatch(record["shard"]))
                block = Block(part["part"], part["model"], record["shard"], {})
                place = block.part, block.shard, ""
            else:
                part = record
                block = None
                place = (record["part"], "", "")
                _require(PART_NAME.fullmatch(part["part"]))
                _require(part["model"] is None or part_name(part["model"]) == part["part"])
            _require(place > previous)
            previous = place
        if block and block.answers:
            yield block
    except (EOFError, OSError, zlib.error) as error:
        raise _refusal(source, f"is cut short or damaged ({first_line(error)})") from error
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError) as error:
        raise _refusal(source, "holds a line that is no cached score") from error


def _records(file: IO[bytes], source: Path) -> Iterator[Any]:
    """The records between the archive's header and its checksum."""
    if (size := os.fstat(file.fileno()).st_size) > MAX_FILE_BYTES:
        limit = f"{size / 1e9:.1f} GB, and the limit is {MAX_FILE_BYTES / 1e9:g}"
        raise GccpError(f"{source} has {limit}: export one --model at a time.")
    file.seek(0)
    with gzip.GzipFile(fileobj=file, mode="rb") as packed:
        checksum = hashlib.sha256(_header(packed, source))
        while line := packed.readline(MAX_LINE_BYTES):
            if packed.tell() > MAX_EXPANSION * file.tell() + MAX_LINE_BYTES:
                raise _refusal(source, f"expands more than {MAX_EXPANSION} times")
            record = json.loads(line)
            if isinstance(record, dict) and "sha256" in record:
                if record["sha256"] != checksum.hexdigest() or packed.read(1):
                    raise _refusal(source, "does not match its checksum")
                return
            checksum.update(line)
            yield record
    raise EOFError("its checksum is missing")


def _header(packed: gzip.GzipFile, source: Path) -> bytes:
    try:
        header = json.loads(line := packed.readline(1000))
        _require(header["kind"] == KIND and isinstance(header["version"], int))
    except (gzip.BadGzipFile, ValueError, TypeError, KeyError, RecursionError) as error:
        raise GccpError(f"{source} is not a file from gccp cache export: name one.") from error
    if header["version"] > VERSION:
        raise GccpError(f"{source} has format {header['version']}, of a later gccp: upgrade gccp.")
    return line


def _entry(record: list[Any]) -> tuple[str, Answer]:
    key, logprobs, text, cost, hardware = record
    _require(KEY.fullmatch(key) and isinstance(text, str) and isinstance(hardware, str))
    _require(isinstance(logprobs, list) and len(cost) == len(Cost._fields))
    _require(all(type(n) in (int, float) and math.isfinite(n) for n in (*logprobs, *cost)))
    return key, Answer(tuple(logprobs), text, Cost(*cost), hardware)


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _refusal(source: Path, problem: str) -> GccpError:
    return GccpError(f"{source} {problem}, so it was not imported. Export or copy it again.")
