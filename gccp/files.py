"""Names and writes folders so that none is ever seen half done."""

import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gccp.errors import GccpError


def slug(text: str) -> str:
    """A readable piece of a file name. Different texts may share one."""
    return re.sub(r"[^\w.=+-]+", "_", text, flags=re.ASCII).strip("._")[:80] or "_"


@contextmanager
def whole_folder(target: Path) -> Iterator[Path]:
    """A hidden folder that becomes `target` if the block ends well. Of two racers, one wins."""
    draft = target.with_name(f".partial-{uuid.uuid4().hex[:12]}")
    try:
        with _plain_write_errors(target):
            draft.mkdir(parents=True)
            yield draft
            for path in filter(Path.is_file, draft.rglob("*")):
                with path.open("r+b") as file:
                    os.fsync(file.fileno())
            try:
                draft.rename(target)
            except OSError:
                if not target.is_dir():
                    raise
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def check_writable(folder: Path) -> None:
    """Finds out before the work, not after it."""
    probe = folder / f".probe-{uuid.uuid4().hex[:12]}"
    with _plain_write_errors(folder):
        probe.mkdir(parents=True)
        probe.rmdir()


@contextmanager
def _plain_write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise GccpError(
            f"Cannot write {folder}: {error.strerror or error}. Make room or choose another folder."
        ) from error
