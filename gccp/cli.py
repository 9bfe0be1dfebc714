"""The `gccp` command: experiments, the analysis of their runs, the score cache, or a server."""

import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

import gccp
from gccp._internal import tracebacks

ANALYSES = ("runs", "inspect", "pool", "tables", "figures", "report", "compare", "export")
COMMANDS = {"serve": "gccp.server.command", "cache": "gccp.cache.command"}
FOLDER_VARIABLES = ("GCCP_DATA", "XDG_CACHE_HOME")


def main(arguments: Sequence[str] | None = None) -> None:
    """Runs a command. Any error ends it with one line, unless HYDRA_FULL_ERROR=1 is set."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a batch job's locale may be ASCII
    # A job script may export an empty value, which would mean the working folder or the root.
    for name in FOLDER_VARIABLES:
        if os.environ.get(name) == "":
            del os.environ[name]
    if arguments is None:
        arguments = sys.argv[1:]
        # Imports and Hydra make many lasting objects, which the collector would walk over and over.
        gc.set_threshold(30_000)
    try:
        _run(arguments)
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to resume.", file=sys.stderr)
        sys.exit(130)
    except BrokenPipeError:  # as under `| head`
        # Python flushes the output at exit, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except Exception as error:
        if tracebacks.are_wanted():
            raise
        sys.exit(f"error: {tracebacks.explain(error)}")


def _run(arguments: Sequence[str]) -> None:
    """Imports only what the command needs, so that `gccp runs` answers at once."""
    command = arguments[0] if arguments else ""
    if "--version" in arguments:
        print(gccp.__version__)
    elif command in COMMANDS:
        import_module(COMMANDS[command]).main(arguments[1:])
    elif command in ANALYSES:
        # A wheel carries the checkout's analysis/ inside the package.
        package = "gccp.analysis" if find_spec("gccp.analysis") else "analysis"
        import_module(f"{package}.command").main(arguments)
    else:
        import_module("gccp.experiment.command").main(arguments)
