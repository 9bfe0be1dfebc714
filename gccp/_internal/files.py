"""File names, and atomic writes of files and folders."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gccp.errors import GccpError


def slug(text: str) -> str:
    """A readable piece of a file name. Different texts may share one."""
    return re.sub(r"[^\w.=+-]+", "_", text, flags=re.ASCII).strip("._")[:80] or "_"


def user_cache() -> Path:
    """gccp's folder in the user's cache. conf/config.yaml names the same one."""
    return Path(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "gccp").expanduser()


@contextmanager
def whole_folder(target: Path, replace: bool = False) -> Iterator[Path]:
    """A temporary folder that becomes `target` on success. If two processes race, one wins."""
    unfinished = _hidden_beside(target)
    replaced = _hidden_beside(target)
    try:
        with plain_write_errors(target):
            _make_folder(unfinished)
            yield unfinished
            for path in filter(Path.is_file, unfinished.rglob("*")):
                _flush(path)
            if replace:
                with suppress(FileNotFoundError):
                    target.rename(replaced)
            try:
                unfinished.rename(target)
            except OSError:
                if not target.is_dir():
                    if replaced.is_dir():
                        replaced.rename(target)
                    raise
            shutil.rmtree(replaced, ignore_errors=True)
    finally:
        shutil.rmtree(unfinished, ignore_errors=True)


@contextmanager
def whole_file(target: Path) -> Iterator[Path]:
    """A temporary file that replaces `target` on success."""
    unfinished = _hidden_beside(target)
    try:
        with plain_write_errors(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield unfinished
            _flush(unfinished)
            unfinished.replace(target)
    finally:
        with suppress(OSError):
            unfinished.unlink()


def check_writable(folder: Path) -> None:
    """Raises before a long computation if its result could not be saved."""
    probe = folder / f".probe-{uuid.uuid4().hex[:12]}"
    with plain_write_errors(folder):
        probe.mkdir(parents=True)
        probe.rmdir()


@contextmanager
def plain_write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GccpError(
            f"Cannot write {folder}: {error.strerror or error}. Free space, or use another folder."
        ) from error


def _hidden_beside(target: Path) -> Path:
    return target.with_name(f".partial-{uuid.uuid4().hex[:12]}")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True)
    except FileNotFoundError:  # another job has just removed the parent, which was empty
        folder.mkdir(parents=True)


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
