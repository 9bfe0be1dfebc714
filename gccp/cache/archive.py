"""Cached scores as one file: gzipped lines of JSON. docs/outputs.md gives the format."""

import gzip
import hashlib
import json
import math
import re
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

from gccp._internal.addresses import hide_addresses
from gccp._internal.spool import SpooledList
from gccp.cache.answers import PARTS_FOLDER, CachePart, decode, part_name
from gccp.cache.parts import PART_NAME, belongs_to
from gccp.errors import GccpError, first_line
from gccp.lm.requests import Cost

KIND = "gccp scores"
VERSION = 1
MAX_FILE_BYTES = 4 * 10**9  # about 60 million answers
MAX_LINE_BYTES = 10**6
MAX_EXPANSION = 100  # real files expand about threefold
QUERY_HASH = re.compile("[0-9a-f]{16}")
KEY = re.compile("[0-9a-f]{32}")
_to_json = json.JSONEncoder(separators=(",", ":"), sort_keys=True).encode


class _Block(NamedTuple):
    """The entries of one query in one part."""

    part: str
    identity: dict[str, Any] | None
    query_hash: str
    entries: list[bytes]


def export_scores(parts: Sequence[CachePart], target: Path, timings: bool) -> int:
    """Returns the number of answers. The same answers give the same bytes."""
    checksum = hashlib.sha256()
    count = 0
    with target.open("wb") as file, gzip.GzipFile("", "wb", 6, file, mtime=0) as packed:
        for record in _records_to_export(parts, timings):
            line = _to_json(record).encode() + b"\n"
            if len(line) > MAX_LINE_BYTES or file.tell() > MAX_FILE_BYTES - 10 * MAX_LINE_BYTES:
                raise GccpError("These scores are too large for one file: choose a --model.")
            checksum.update(line)
            packed.write(line)
            count += isinstance(record, list)
        packed.write(_to_json({"sha256": checksum.hexdigest()}).encode() + b"\n")
    return count


def _records_to_export(parts: Sequence[CachePart], timings: bool) -> Iterator[Any]:
    yield {"kind": KIND, "version": VERSION}
    for part in parts:
        # Runs find a part by its name, so an identity that holds an address can be left out.
        identity = _to_json(part.identity)
        is_public = hide_addresses(identity) == identity
        yield {"part": part.folder.name, "model": part.identity if is_public else None}
        for name in part.query_hashes():
            yield {"shard": name}
            for key, answer in sorted(decode(part.read(name).entries.values()).items()):
                cost = answer.cost if timings else answer.cost._replace(seconds=0.0)
                hardware = hide_addresses(answer.hardware) if timings else ""
                yield [key, answer.logprobs, answer.text, cost, hardware]


def import_scores(source: Path, cache_dir: Path, model: str | None = None) -> tuple[int, int]:
    """Returns how many answers were new, and how many the cache had. It keeps those it had."""
    try:
        with source.open("rb") as file:
            # The whole file is checked before anything is written.
            blocks = SpooledList(_blocks(_checked_lines(file, source)))
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise _refusal(source, f"is truncated or damaged ({first_line(error)})") from error
    except OSError as error:
        raise GccpError(f"Cannot read {source}: {error.strerror}. Check its name.") from error
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError) as error:
        raise _refusal(source, "holds a line that is not a cached score") from error
    new = 0
    total = 0
    for block in blocks:
        part = CachePart(cache_dir / PARTS_FOLDER / block.part, block.identity)
        if belongs_to(part, model):
            new += part.merge(block.query_hash, block.entries)
            total += len(block.entries)
    if model and not total:
        raise GccpError(f"{source} has no scores of {model}: leave out --model.")
    return new, total - new


def _checked_lines(file: IO[bytes], source: Path) -> Iterator[bytes]:
    """The lines between the archive's header and its checksum."""
    if (size := source.stat().st_size) > MAX_FILE_BYTES:
        limit = f"{size / 1e9:.1f} GB, and the limit is {MAX_FILE_BYTES / 1e9:g}"
        raise GccpError(f"{source} has {limit}: export one --model at a time.")
    with gzip.GzipFile(fileobj=file, mode="rb") as packed:
        checksum = hashlib.sha256(_header(packed, source))
        expanded = 0
        while not (line := packed.readline(MAX_LINE_BYTES)).startswith(b'{"sha256"'):
            if not line:
                raise EOFError("its checksum is missing")
            expanded += len(line)
            if expanded > MAX_EXPANSION * size + MAX_LINE_BYTES:
                raise _refusal(source, f"expands more than {MAX_EXPANSION} times")
            checksum.update(line)
            yield line
        if json.loads(line)["sha256"] != checksum.hexdigest() or packed.read(1):
            raise _refusal(source, "does not match its checksum")


def _header(packed: gzip.GzipFile, source: Path) -> bytes:
    try:
        header = json.loads(line := packed.readline(1000))
        _require(header["kind"] == KIND and isinstance(header["version"], int))
    except (gzip.BadGzipFile, ValueError, TypeError, KeyError, RecursionError) as error:
        raise GccpError(f"{source} is not a file from gccp cache export: name one.") from error
    if header["version"] > VERSION:
        raise GccpError(f"{source} has format {header['version']}, of a later gccp: upgrade gccp.")
    return line


def _blocks(lines: Iterator[bytes]) -> Iterator[_Block]:
    """Raises one of Python's own errors at a line that is out of place or malformed."""
    part: dict[str, Any] = {}
    block: Any = None
    for line in lines:
        record = json.loads(line.decode())
        if isinstance(record, list) and block:
            _check_entry(*record)
            block.entries.append(line.strip())
        elif "shard" in record:
            _require(QUERY_HASH.fullmatch(record["shard"]))
            if block:
                yield block
            block = _Block(part["part"], part["model"], record["shard"], [])
        else:
            part = record
            _require(PART_NAME.fullmatch(part["part"]))
            _require(part["model"] is None or part_name(part["model"]) == part["part"])
    if block:
        yield block


def _check_entry(key: Any, logprobs: Any, text: Any, cost: Any, hardware: Any) -> None:
    _require(KEY.fullmatch(key) and isinstance(text, str) and isinstance(hardware, str))
    _require(isinstance(cost, list) and len(cost) == len(Cost._fields))
    _require(all(map(math.isfinite, logprobs + cost)))


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _refusal(source: Path, problem: str) -> GccpError:
    return GccpError(f"{source} {problem}, so it was not imported. Export or copy it again.")
