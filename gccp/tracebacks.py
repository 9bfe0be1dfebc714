"""When an error is shown with its traceback: on request, and for the author of a plug-in."""

import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gccp.errors import GccpError

# gccp sets HYDRA_FULL_ERROR itself while Hydra runs, and keeps the user's value here.
USERS_WISH = "GCCP_FULL_ERROR"
PACKAGE = Path(__file__).resolve().parent


def are_wanted() -> bool:
    return os.environ.get(USERS_WISH, os.environ.get("HYDRA_FULL_ERROR")) == "1"


@contextmanager
def as_one_line() -> Iterator[None]:
    """Ends a command with the text of a `GccpError`, unless its traceback is wanted."""
    try:
        yield
    except GccpError as error:
        if are_wanted():
            raise
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:  # as under `| head`
        # Python flushes the output at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def show(error: BaseException) -> None:
    traceback.print_exception(error, file=sys.stderr)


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
