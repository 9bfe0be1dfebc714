"""The files that make one table: a folder's, one split's, or numbered shards."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from gccp.data.detection.names import SPLITS, is_data
from gccp.errors import GccpError

log = logging.getLogger(__name__)

# As the Hugging Face hub and Spark name them. Other numbers may count years, versions or systems.
SHARD = re.compile(r"[-_.]?(\d+-of-(\d+)|(?<![a-z])(part|shard|chunk)[-_.]?\d+).*", re.IGNORECASE)
NUMBER = re.compile(r"(?<![v\d])\d+")


def family(path: Path) -> str:
    """A name that is equal for the shards of one table."""
    return NUMBER.sub("#", SHARD.sub("#", path.name))


def are_shards(files: Sequence[Path]) -> bool:
    if all(SHARD.search(file.name) or file.stem.isdigit() for file in files):
        return True
    numbers = zip(*(map(int, NUMBER.findall(file.name)) for file in files), strict=False)
    counts = [list(range(start, start + len(files))) for start in (0, 1)]
    return len(files) > 1 and any(sorted(column) in counts for column in numbers)


def warn_of_missing_shards(files: Sequence[Path]) -> None:
    if (shard := SHARD.search(files[0].name)) and len(files) < int(shard[2] or 0):
        log.warning("Only %d of the shards of %s are there. Fetch the rest.", len(files), files[0])


def files_of(path: Path, role: str, asked_split: str | None) -> list[Path]:
    if not path.is_dir():
        return [path]
    if not (files := _under(path)):
        raise GccpError(f"The folder {path} is empty: check dataset.{role}.")
    if role == "corpus" and not all(SHARD.search(file.name) for file in files):
        return files
    by_split: dict[str, list[Path]] = {}
    for file in files:
        name = SHARD.sub("", file.name).split(".")[0]
        by_split.setdefault(name if name.strip("0123456789") else file.parent.name, []).append(file)
    has_splits = not by_split.keys().isdisjoint(SPLITS)
    is_single = role in ("qrels", "run")
    if (split := asked_split or "test") in by_split:
        files = by_split[split]
    elif is_single and (has_splits or len(by_split) > 1):
        names = ", ".join(by_split)
        raise GccpError(f"{path} has no split {split!r}, only {names}: set dataset.split.")
    if is_single and len(files) > 1 and not are_shards(files):
        raise two_files(files, role)
    return files


def two_files(files: Sequence[Path], role: str) -> GccpError:
    names = " and ".join(path.name for path in files[:2])
    return GccpError(
        f"{files[0].parent} holds {names}, and either could be the {role}: choose with "
        f"dataset.{role}=<file>."
    )


def _under(folder: Path) -> list[Path]:
    entries = sorted(filter(is_data, folder.iterdir()))
    return [file for entry in entries for file in (_under(entry) if entry.is_dir() else [entry])]
