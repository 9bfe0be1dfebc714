"""gccp {runs,inspect,pool,tables,figures,report,compare,export}"""

import argparse
from collections.abc import Sequence
from pathlib import Path

from gccp.errors import import_extra
from gccp.runs.measures import HEADLINE

from .commands.runs import FORMATS
from .runs.filters import add_filters

# Each command's module and function in commands/, which are imported only when it is run.
COMMANDS = {
    "runs": ("runs", "list_runs", "list the stored runs, finished or not"),
    "inspect": ("inspect", "inspect", "show one query of a run, or write all its top hits"),
    "pool": ("pool", "pool", "write the runs' top hits to a sheet, for you to judge"),
    "tables": ("documents", "write", "write the paper's tables and ours, or one of your own"),
    "figures": ("documents", "write", "draw the figures"),
    "report": ("documents", "write", "write one HTML page with the tables and figures"),
    "compare": ("documents", "write", "test runs against a baseline"),
    "export": ("export", "export_runs", "copy runs in a form fit to publish"),
}
RUN_HELP = "a run's folder, hash, name or label"


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    module, function, _ = COMMANDS[options.what]
    command = getattr(import_extra(f"{__package__}.commands.{module}", "analysis"), function)
    # Printing comes last: a pipe that closes early must not leave older files among the new.
    print(command(options), flush=True)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gccp")
    commands = parser.add_subparsers(dest="what", required=True)
    for name, (_, _, purpose) in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        add = command.add_argument
        default = "default: outputs, or results if that is empty"
        add("--runs", type=Path, action="append", help=f"a folder of runs, or several ({default})")
        if name != "export":
            add("--data", type=Path, help="the folder of a dataset or datasets, if it has moved")
        if name == "inspect":
            _add_inspect_options(command)
        elif name == "pool":
            _add_pool_options(command)
        else:
            _add_options_of_many_runs(command, name)
    return parser


def _add_inspect_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("run", help=RUN_HELP)
    add("query", nargs="?", help="a query's id")
    add("--to", type=Path, help="a file for every query's top hits, which ends in .html or .csv")
    add("--baseline", help="another run, to show what rose and fell against it")
    add("--top", type=int, default=10, help="how many hits to show (default: 10)")
    add("--whole-texts", action="store_true", help="show more than the model read of each hit")


def _add_pool_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("run", nargs="+", help=RUN_HELP)
    add("--to", type=Path, default=Path("pool.csv"), help="default: pool.csv")
    add("--top", type=int, default=10, help="how many of each run's hits (default: 10)")
    add("--unjudged", action="store_true", help="leave out what the runs' own qrels have judged")
    add("--judgments", type=Path, action="append", help="leave out what this file has judged")


def _add_options_of_many_runs(command: argparse.ArgumentParser, name: str) -> None:
    add = command.add_argument
    if name == "runs":
        add("--format", choices=FORMATS, default=FORMATS[0])
    else:
        add("--to", type=Path, help=f"default: {'exported' if name == 'export' else 'report'}")
        add("--holm", action="store_true", help="correct a table's tests for their number")
        add("--prices", type=Path, help="a file like analysis/prices.yaml")
    if name not in ("runs", "export"):
        add("--judgments", type=Path, action="append", help="qrels, or a pool that is filled in")
    if name == "tables":
        add("--spec", type=Path, nargs="+", action="extend", help="a YAML file for each table")
    if name in ("tables", "report"):
        add("--full", action="store_true", help="show a dash for each run that is missing")
    if name in ("figures", "report"):
        add("--timed-on", help="the machine, mode or sample whose seconds are plotted")
    if name == "compare":
        add("--baseline", default="bm25", help="a method, label, hash or folder (default: bm25)")
        add("--per-query", action="store_true", help="also list and plot each query's change")
    if name != "export":
        add("--measure", default=HEADLINE, help=f"default: {HEADLINE}")
    add_filters(command)
