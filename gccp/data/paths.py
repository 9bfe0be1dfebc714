"""The files that a dataset's settings name."""

from pathlib import Path
from typing import Any

from gccp._internal.digest import digest, file_digest
from gccp.errors import GccpError


def existing_path(key: str, value: Any) -> Path | None:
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
    """A digest of a file or folder. For a Lucene index, its segments file is enough."""
    if path is None or not path.is_dir():
        return file_digest(path) if path else None
    files = sorted(path.glob("segments_*")) or sorted(filter(Path.is_file, path.rglob("*")))
    return digest(list(map(file_digest, files)))
