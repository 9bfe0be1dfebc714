"""Formats an error as one line, and decides where its traceback goes."""

import os
import sys
import sysconfig
import traceback
import uuid
from contextlib import suppress
from pathlib import Path

from gccp.errors import GccpError, first_line, out_of_memory

# gccp sets HYDRA_FULL_ERROR itself while Hydra runs, and keeps the user's value here.
FULL_ERROR = "GCCP_FULL_ERROR"
PACKAGE = Path(__file__).resolve().parents[1]


def are_wanted() -> bool:
    return os.environ.get(FULL_ERROR, os.environ.get("HYDRA_FULL_ERROR")) == "1"


def explain(error: BaseException, log_folder: Path | None = None) -> str:
    """One line about the error.

    The traceback of an unexpected error goes to a file in `log_folder`. Without that folder, it is
    printed only for the author of the plug-in that raised the error.
    """
    if are_wanted():
        traceback.print_exception(error, file=sys.stderr)
    if isinstance(error, GccpError | MemoryError):
        return str(error if isinstance(error, GccpError) else out_of_memory())
    cause = f"{type(error).__name__}: {first_line(error)}."
    text = "".join(traceback.format_exception(error))
    if log_folder:
        path = log_folder / f"error-{uuid.uuid4().hex[:6]}.log"
        with suppress(OSError):
            log_folder.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8", errors="backslashreplace")
            return f"{cause} The traceback is in {path}"
    if not passes_through_plugin(error):
        return f"{cause} For the traceback, set HYDRA_FULL_ERROR=1."
    print(text, file=sys.stderr)
    return cause


def passes_through_plugin(error: BaseException) -> bool:
    files = [frame.filename for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        files.append(error.filename)
    return any(Path(file).is_file() and is_users_file(Path(file)) for file in files)


def is_users_file(path: Path) -> bool:
    """Whether the file is neither Python's, nor an installed library's, nor gccp's."""
    path = path.resolve()
    if {"site-packages", "dist-packages"} & set(path.parts):
        return False
    ours = (PACKAGE, PACKAGE.with_name("hydra_plugins"), PACKAGE.with_name("analysis"))
    python = Path(sysconfig.get_path("stdlib")).resolve()
    return not any(map(path.is_relative_to, (python, *ours)))
