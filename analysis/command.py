"""gccp {runs,inspect,pool,tables,figures,report,compare,export}"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gccp._internal.outputs import OVERWRITE_HELP
from gccp.errors import import_extra

from .runs.filters import FILTERS

RUN_HELP = "a run's folder, hash, name or label"
REPORT = {
    "type": Path,
    "default": Path("report"),
    "help": "the folder to write to (default: report)",
}
TOP = {"type": int, "default": 10, "help": "how many of each query's hits (default: 10)"}
SHARED: dict[str, dict[str, Any]] = {
    "--data": {"type": Path, "help": "the folder of a dataset or datasets, if it has moved"},
    "--overwrite": {"action": "store_true", "help": OVERWRITE_HELP},
    "--measure": {"help": "any measure of ir_measures (default: nDCG@10)"},
    "--judgments": {"type": Path, "action": "append", "help": "qrels, or a pool that you graded"},
    "--spec": {"type": Path, "nargs": "+", "action": "extend", "help": "a table's YAML file"},
    "--holm": {"action": "store_true", "help": "apply Holm's correction to each model's tests"},
    "--full": {"action": "store_true", "help": "show a dash for each run that is missing"},
    "--prices": {"type": Path, "help": "a file like analysis/prices.yaml"},
    "--timed-on": {"help": "the machine, mode or sample whose seconds are shown"},
}
# Each command's purpose, the shared options that it takes, and its own. Each is a module in
# commands/ with a function `main`, which is imported only when it is run.
COMMANDS: dict[str, tuple[str, str, dict[str, dict[str, Any]]]] = {
    "runs": (
        "list the stored runs, finished or not",
        "--data --measure",
        {"--format": {"choices": ("text", "csv", "json"), "default": "text"}},
    ),
    "inspect": (
        "show one query of a run, or write all of its top hits",
        "--data --overwrite",
        {
            "run": {"help": RUN_HELP},
            "query": {"nargs": "?", "help": "a query's id"},
            "--to": {"type": Path, "help": "an HTML file for every query's top hits"},
            "--baseline": {"help": "another run, whose ranks are shown beside this one's"},
            "--top": TOP,
        },
    ),
    "pool": (
        "write the runs' top hits to a sheet, for you to judge",
        "--data --overwrite",
        {
            "run": {"nargs": "+", "help": RUN_HELP},
            "--to": {"type": Path, "default": Path("pool.csv"), "help": "default: pool.csv"},
            "--top": TOP,
            "--unjudged": {"action": "store_true", "help": "leave out what the runs' qrels judge"},
            "--judgments": SHARED["--judgments"] | {"help": "leave out what this file has judged"},
        },
    ),
    "tables": (
        "write the paper's tables and ours, or your own",
        " ".join(SHARED),
        {"--to": REPORT},
    ),
    "figures": (
        "draw the figures, or those of a spec's rows",
        "--data --overwrite --measure --judgments --spec --prices --timed-on",
        {"--to": REPORT},
    ),
    "report": (
        "write one HTML page with the tables and figures",
        "--data --overwrite --measure --judgments --holm --full --prices --timed-on",
        {"--to": REPORT},
    ),
    "compare": (
        "test runs against a baseline",
        "--data --overwrite --measure --judgments",
        {
            "--to": REPORT,
            "--baseline": {"default": "bm25", "help": f"{RUN_HELP} (default: bm25)"},
            "--per-query": {
                "action": "store_true",
                "help": "also list and plot each query's change",
            },
        },
    ),
    "export": (
        "copy runs for publishing, without texts, paths or secrets",
        "--overwrite",
        {"--to": {"type": Path, "default": Path("exported"), "help": "default: exported"}},
    ),
}


def main(arguments: Sequence[str]) -> None:
    options = _parser().parse_args(arguments)
    command = import_extra(f"{__package__}.commands.{options.command}", "analysis")
    # Printing comes last: a pipe that closes early must not leave older files among the new.
    print(command.main(options), flush=True)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="gccp")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, (purpose, shared, own) in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        command.set_defaults(**{option[2:].replace("-", "_"): None for option in SHARED})
        roots = "folders of runs, as in a,b (default: outputs, or results if that is empty)"
        command.add_argument("--runs", type=_folders, action="extend", default=[], help=roots)
        for option, settings in (
            own | {option: SHARED[option] for option in shared.split()}
        ).items():
            command.add_argument(option, **settings)
        group = command.add_argument_group("filters", "Each takes one value or several, as in a,b.")
        for option, (text, _) in FILTERS.items():
            group.add_argument(f"--{option}", action="append", help=text)
    return parser


def _folders(text: str) -> list[Path]:
    """A folder's own name may hold a comma."""
    return [Path(text)] if Path(text).is_dir() else [Path(part) for part in text.split(",") if part]
