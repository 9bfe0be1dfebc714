"""Writes the files that a command produces, and protects the user's own files.

Each output folder has a manifest, with one line of JSON for each version of a file that gccp wrote
there. A file whose checksum is listed holds none of the user's work, so gccp may replace it. Lines
are only appended, and before their file appears, so a crash or a second command cannot lose one.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gccp._internal.digest import file_digest
from gccp._internal.files import plain_write_errors, whole_file
from gccp.errors import GccpError

MANIFEST = ".gccp-manifest"
OVERWRITE_HELP = "replace a file that gccp did not write, or that was edited since"

# A file's bytes, or a function that writes a large file to the path that it is given.
Content = bytes | Callable[[Path], object]


class _Entry(NamedTuple):
    name: str
    checksum: str
    group: str


def write_outputs(
    folder: Path,
    files: Mapping[str, Content],
    overwrite: bool = False,
    inputs: Iterable[Path] = (),
    group: str = "",
) -> None:
    """Writes each file whole. If any of them is refused, it writes none.

    Args:
        folder: The output folder, which is made if need be.
        files: The contents, by their paths within the folder.
        overwrite: Whether to replace files that gccp did not write, or that were edited since.
        inputs: The files and folders that the command read. They are never replaced or deleted.
        group: A name for a set of files that belong together. Unedited files that an earlier call
            wrote for this group, and that this call does not, are deleted as out of date.

    Raises:
        GccpError: If a file may not be replaced, or cannot be written.
    """
    read = {path.resolve() for path in inputs}
    with plain_write_errors(folder):
        entries = _read_manifest(folder)
        _check_replaceable(folder, files, entries, read, overwrite)
        for name, content in files.items():
            with whole_file(folder / name) as draft:
                if isinstance(content, bytes):
                    draft.write_bytes(content)
                else:
                    content(draft)
                entry = _Entry(name, file_digest(draft), group)
                if entry not in entries:
                    with (folder / MANIFEST).open("a") as manifest:
                        manifest.write(json.dumps(entry) + "\n")
        if group:
            _delete_outdated(folder, files, entries, read, group)


def _read_manifest(folder: Path) -> set[_Entry]:
    path = folder / MANIFEST
    entries = set()
    for line in path.read_bytes().splitlines() if path.is_file() else ():
        with suppress(ValueError, TypeError):  # a damaged line leaves its file unlisted
            entries.add(_Entry(*map(str, json.loads(line))))
    return entries


def _check_replaceable(
    folder: Path,
    files: Mapping[str, Content],
    entries: set[_Entry],
    inputs: set[Path],
    overwrite: bool,
) -> None:
    listed = {(entry.name, entry.checksum) for entry in entries}
    refused = []
    for name, content in files.items():
        path = folder / name
        if path.is_dir():
            raise GccpError(f"{path} is a folder, so no file can be written there. Rename it.")
        if not path.exists():
            continue
        is_listed = (name, file_digest(path)) in listed
        is_in_input_folder = not inputs.isdisjoint(path.resolve().parents)
        if path.resolve() in inputs or (is_in_input_folder and not is_listed):
            raise GccpError(
                f"{path} is an input of this command, which would replace it. Nothing was written. "
                "Write the output somewhere else, or rename the input."
            )
        is_unchanged = isinstance(content, bytes) and path.read_bytes() == content
        if not (is_listed or is_unchanged or overwrite):
            refused.append(path)
    if refused:
        others = f" and {len(refused) - 1} more of the files there" if refused[1:] else ""
        raise GccpError(
            f"This would replace {refused[0]}{others}, which you may have written or edited. "
            "Nothing was written. Write the output somewhere else or, if there is nothing there "
            "to keep, add --overwrite this once."
        )


def _delete_outdated(
    folder: Path, files: Mapping[str, Content], entries: set[_Entry], inputs: set[Path], group: str
) -> None:
    """Only the folder's own files are looked at, whatever paths its manifest names."""
    names = {entry.name for entry in entries if entry.group == group} - files.keys()
    for path in folder.iterdir() if names else ():
        is_candidate = path.name in names and path.is_file() and path.resolve() not in inputs
        if is_candidate and _Entry(path.name, file_digest(path), group) in entries:
            path.unlink()
