"""Says how much will be downloaded, and where, before it starts."""

import logging
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from gccp.data.dataset import Dataset
from gccp.data.types import Download
from gccp.errors import GccpError

log = logging.getLogger(__name__)


def announce_downloads(datasets: Iterable[Dataset]) -> None:
    by_folder: dict[str, set[Download]] = {}
    for dataset in {dataset.name: dataset for dataset in datasets}.values():
        with suppress(GccpError):  # preparing it will say what is missing
            for download in dataset.downloads():
                by_folder.setdefault(download.folder, set()).add(download)
    for folder, downloads in by_folder.items():
        there = next(path for path in (Path(folder), *Path(folder).parents) if path.exists())
        log.info(
            "About to download %.2f GB (%s) into %s, where %.1f GB are free. Unpacking needs more "
            "room. To choose another folder, set data_dir or PYSERINI_CACHE.",
            sum(download.size for download in downloads) / 1e9,
            f"{len(downloads)} indexes"
            if len(downloads) > 1
            else f"the index {next(iter(downloads)).name}",
            *(folder, shutil.disk_usage(there).free / 1e9),
        )
