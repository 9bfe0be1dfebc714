"""Checks a run's folder for damage."""

import re
from collections import Counter
from pathlib import Path

from gccp.runs.read import Damaged, StoredRun
from gccp.upgrade.runs import damage_without_checksums

# Every finished run has these.
MAIN_FILES = ("run.trec", "metrics.json", "costs.json")


def checksums(folder: Path) -> dict[str, list[int]]:
    """The size and the CRC-32 of each file in a folder that is being written."""
    files = sorted(filter(Path.is_file, folder.rglob("*")))
    sizes = {path.relative_to(folder).as_posix(): path.stat().st_size for path in files}
    return {name: [size, StoredRun(folder).checksum(name)] for name, size in sizes.items()}


def check_sizes(run: StoredRun) -> None:
    """Raises `Damaged` if a file is missing or truncated. It is fast, since it reads no file."""
    recorded = run.provenance.get("files", {})
    for name in {*MAIN_FILES, *recorded}:
        path = run.path(name)
        try:
            size = path.stat().st_size
        except OSError:
            raise Damaged(run.folder, f"it has no {name}") from None
        if name in recorded and path.suffix != ".gz" and size != recorded[name][0]:
            raise Damaged(run.folder, f"its {name} has changed since it was written")


def check_contents(run: StoredRun) -> None:
    """Raises `Damaged` if any file is not as it was written."""
    check_sizes(run)
    if "files" not in run.provenance:
        rankings = ["run.trec", *run.provenance.get("components", {}).values()]
        cause = damage_without_checksums(run, {n: hits_per_query(run, n) for n in rankings})
        if cause:
            raise Damaged(run.folder, cause)
    for name, (_, recorded) in run.provenance.get("files", {}).items():
        if run.checksum(name) != recorded:
            raise Damaged(run.folder, f"its {name} has changed since it was written")


def hits_per_query(run: StoredRun, name: str = "run.trec") -> Counter[str]:
    """How many lines each query has in one of the run's rankings."""
    text = run.read(name).decode(errors="replace")
    counts = Counter(re.findall(r"^(\S+) Q0 \S+ \d+ \S+ \S+\r?\n", text, re.MULTILINE))
    if counts.total() != len(text.rstrip("\n").split("\n")) and text:
        raise Damaged(run.folder, f"its {name} has a broken line")
    return counts
