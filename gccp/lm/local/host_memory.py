"""The free main memory. A Slurm job or a container has less than its machine."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

OWN_CGROUPS = Path("/proc/self/cgroup")
CGROUPS = Path("/sys/fs/cgroup")


class Files(NamedTuple):
    """Where one version of Linux's control groups keeps its counts."""

    folder: str
    limit: str
    usage: str
    # In memory.stat. These pages count as used, but the kernel drops them when it needs to.
    cached: tuple[str, str]


VERSION_1 = Files(
    "memory",
    "memory.limit_in_bytes",
    "memory.usage_in_bytes",
    ("total_inactive_file", "total_active_file"),
)
VERSION_2 = Files("", "memory.max", "memory.current", ("inactive_file", "active_file"))


def free_host_memory() -> float:
    import psutil

    return float(min(psutil.virtual_memory().available, min(_rooms(), default=math.inf)))


def _rooms() -> Iterator[int]:
    """The room under each limit, of this process's group and of those above it."""
    for line in OWN_CGROUPS.read_text().splitlines() if OWN_CGROUPS.exists() else ():
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        files = VERSION_1 if controllers else VERSION_2
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            folder = CGROUPS / files.folder / level
            # A group without a limit has "max" in that file, or has no such file.
            with suppress(OSError, ValueError):
                limit = int((folder / files.limit).read_text())
                usage = int((folder / files.usage).read_text())
                counts = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                cached = sum(int(counts.get(name, 0)) for name in files.cached)
                yield max(limit - usage + cached, 0)
