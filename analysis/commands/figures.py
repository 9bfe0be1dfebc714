"""`gccp figures`: each figure as PDF and PNG, with its points and its caption."""

import argparse
from collections.abc import Iterable

from gccp.errors import GccpError

from ..figures.plot import Plot
from ..figures.plots import all_figures, spec_figures
from ..runs.run import Run
from ..runs.wording import summary_line
from ..spreadsheet import as_csv
from .selection import Selection

UNDRAWN = "not-drawn.txt"


def main(arguments: argparse.Namespace) -> str:
    selection = Selection(arguments)
    options = selection.options
    runs = selection.judged()
    undrawn: list[Run] = []
    if selection.specs:
        plots = [plot for spec in selection.specs for plot in spec_figures(spec, runs, options)]
        if not plots:
            raise GccpError("No row of the spec has a language model's cost to plot: add one.")
    else:
        plots, undrawn = all_figures(runs, options.prices, options.timed_on, options.measure)
    files = plot_files(plots)
    lines = [summary_line(plot.name, plot.title) for plot in plots]
    if undrawn:
        files[UNDRAWN] = "".join(f"{run.name}\n" for run in undrawn)
        lines.append(f"In no figure: {len(undrawn)} of the runs. See {arguments.to / UNDRAWN}.")
    return "\n".join([*lines, selection.write(files, runs)])


def plot_files(plots: Iterable[Plot]) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    for plot in plots:
        files |= {f"{plot.name}.{kind}": plot.saved(kind) for kind in ("pdf", "png")}
        files[f"{plot.name}.csv"] = as_csv(plot.points)
        files[f"{plot.name}.txt"] = "\n".join(
            [plot.title, "", *plot.notes.remarks, "", *plot.notes.runs, ""]
        )
    return files
