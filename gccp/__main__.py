"""The `gccp` command: experiments, the analysis of their runs, or a server."""

import sys
from collections.abc import Sequence
from importlib.util import find_spec

from gccp.errors import GccpError, import_extra
from gccp.experiment import cli

ANALYSES = ("tables", "figures", "report", "compare", "export")


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments and arguments[0] == "serve":
        from gccp.server.cli import main as serve

        return serve(arguments[1:])
    if not arguments or arguments[0] not in ANALYSES:
        return cli.main(arguments)
    # A wheel carries the checkout's analysis/ inside the package.
    package = "gccp.analysis" if find_spec("gccp.analysis") else "analysis"
    try:
        analysis = import_extra(f"{package}.__main__", "analysis")
    except GccpError as error:
        sys.exit(f"error: {error}")
    analysis.main(arguments, "gccp")
    return None


if __name__ == "__main__":
    main()
