"""The `gccp` command: experiments, the analysis of their runs, the score cache, or a server."""

import gc
import io
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec

ANALYSES = ("runs", "inspect", "pool", "tables", "figures", "report", "compare", "export")
COMMANDS = {"serve": "gccp.server.cli", "cache": "gccp.cache.cli"}


def main(arguments: Sequence[str] | None = None) -> None:
    """Imports only what the command needs, so that `gccp runs` answers at once."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a batch job's locale may be ASCII
    if arguments is None:
        arguments = sys.argv[1:]
        # Imports and Hydra make many lasting objects, which the collector would walk over and over.
        gc.set_threshold(30_000)
    command = arguments[0] if arguments else ""
    if command in COMMANDS:
        import_module(COMMANDS[command]).main(arguments[1:])
    elif command in ANALYSES:
        # A wheel carries the checkout's analysis/ inside the package.
        package = "gccp.analysis" if find_spec("gccp.analysis") else "analysis"
        import_module(f"{package}.__main__").main(arguments, "gccp")
    else:
        import_module("gccp.experiment.cli").main(arguments)


if __name__ == "__main__":
    main()
