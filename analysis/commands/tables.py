"""`gccp tables`: the paper's tables and ours, or those of the user's specs."""

import argparse

from gccp.errors import GccpError

from ..tables import all_tables, markdown, table_of
from ..tables.judged import coverage
from ..tables.latex import latex_document
from ..tables.reported import missing_commands
from .selection import Selection, script, table_files

MISSING = "missing-tables.sh"


def main(arguments: argparse.Namespace) -> str:
    selection = Selection(arguments)
    costs = {cost for spec in selection.specs for cost in (*spec.costs, *spec.row_costs)}
    if arguments.prices and "dollars" not in costs:
        raise GccpError("--prices is for a spec with costs: [dollars], or for gccp figures.")
    if arguments.timed_on and "seconds" not in costs:
        raise GccpError("--timed-on is for a spec with costs: [seconds], or for gccp figures.")
    runs, _ = selection.judged()
    judged = [coverage(runs)] if arguments.judgments else []
    if selection.specs:
        tables = [*(table_of(spec, runs, selection.options) for spec in selection.specs), *judged]
        return "\n".join([*map(markdown, tables), selection.write(table_files(tables))])
    *own, reported = all_tables(runs, selection.options)
    tables = [*own, reported, *judged]
    commands = missing_commands(runs)
    files = table_files(tables) | {"tables.tex": latex_document(tables), MISSING: script(commands)}
    done = selection.write(files)
    (arguments.to / MISSING).chmod(0o755)
    lines = []
    for table in tables:
        count = len(table.results)
        rows = f"{count} row{'s' * (count > 1)}" if count else "no runs yet"
        lines.append(f"{table.name}: {table.title.partition('. ')[0].rstrip('.')} ({rows})")
    # The main table is the first that compares two runs.
    main_table = max(own, key=lambda table: min(len(table.results), 2))
    lines += ["", f"## {main_table.name}", "", *map(markdown, [main_table, *judged])]
    if commands:
        lines.append(f"{arguments.to / MISSING} makes the runs that the paper's tables lack.")
    return "\n".join([*lines, done])
