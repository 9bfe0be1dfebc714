"""The files that a dataset's settings name."""

from pathlib import Path
from typing import Any

from gccp._internal.digest import digest, file_digest
from gccp.errors import GccpError


def existing(key: str, value: Any) -> Path | None:
    """The path that `dataset.<key>` names, if it is set."""
    if value is None:
        return None
    # An unset shell variable gives this, and the working folder would be read in its place.
    if value == "" and key != "path":
        raise GccpError(f"dataset.{key} is empty: name a file, or leave the setting out.")
    path = Path(str(value)).expanduser()
    if not path.exists():
        raise GccpError(f"{path} does not exist: check dataset.{key}.")
    return path


def fingerprint(path: Path | None) -> str | None:
    """Changes when the file does. Lucene never rewrites a file but under a new segments name."""
    if path is None:
        return None
    if path.is_dir():
        return digest(
            [file_digest(file) for file in sorted(path.glob("segments_*")) or _files(path)]
        )
    return file_digest(path)


def _files(folder: Path) -> list[Path]:
    return sorted(filter(Path.is_file, folder.rglob("*")))
