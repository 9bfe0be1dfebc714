"""`gccp tables`: the paper's tables and ours, or those of the user's specs."""

import argparse

from gccp.errors import GccpError

from ..tables.judged import coverage
from ..tables.latex import latex_document
from ..tables.paper import all_tables, table_of
from ..tables.render import markdown
from ..tables.reported import missing_commands
from .selection import Selection, table_files

MISSING = "missing-tables.sh"


def main(arguments: argparse.Namespace) -> str:
    selection = Selection(arguments)
    costs = {cost for spec in selection.specs for cost in (*spec.costs, *spec.row_costs)}
    if (arguments.prices and "dollars" not in costs) or (
        arguments.timed_on and "seconds" not in costs
    ):
        raise GccpError("--prices and --timed-on need a spec whose costs have dollars or seconds.")
    runs = selection.judged()
    judged = [coverage(runs)] if arguments.judgments else []
    if selection.specs:
        tables = [*(table_of(spec, runs, selection.options) for spec in selection.specs), *judged]
        return "\n".join([*map(markdown, tables), selection.write(table_files(tables), runs)])
    tables = [*all_tables(runs, selection.options), *judged]
    script = "\n".join(["#!/bin/sh", *missing_commands(runs), ""])
    files = table_files(tables) | {"tables.tex": latex_document(tables), MISSING: script}
    done = selection.write(files, runs)
    (arguments.to / MISSING).chmod(0o755)
    lines = [f"{table.summary} (runs: {table.rerankings or 'none yet'})" for table in tables]
    # The main table is the first one that compares two runs.
    main_table = max(tables[:7], key=lambda table: min(table.rerankings, 2))
    lines += ["", f"## {main_table.name}", "", *map(markdown, [main_table, *judged])]
    lines.append(f"{arguments.to / MISSING} makes any runs that the paper's tables lack.")
    return "\n".join([*lines, done])
