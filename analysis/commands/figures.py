"""`gccp figures`: each figure as PDF and PNG, with its points and its caption."""

import argparse
from collections.abc import Sequence

from gccp.errors import GccpError

from ..figures import Plot, all_figures, save
from ..figures.plots import spec_figures
from ..spreadsheet import as_csv
from .selection import Selection, script

MISSING = "missing-figures.sh"


def main(arguments: argparse.Namespace) -> str:
    selection = Selection(arguments)
    options = selection.options
    runs, _ = selection.judged()
    if selection.specs:
        plots = [plot for spec in selection.specs for plot in spec_figures(spec, runs, options)]
        if not plots:
            raise GccpError(
                "No row of the spec uses a language model, so there is no cost to plot."
            )
        return "\n".join([*map(_line, plots), selection.write(plot_files(plots))])
    plots, notes = all_figures(runs, options.prices, options.timed_on, options.measure)
    comments = [f"In no figure: {name}" for name in notes["runs"]]
    done = selection.write(plot_files(plots) | {MISSING: script(notes["commands"], comments)})
    (arguments.to / MISSING).chmod(0o755)
    lines = list(map(_line, plots))
    if comments:
        count = f"In no figure: {len(comments)} of the runs"
        lines.append(f"{count}. {arguments.to / MISSING} names them, and --spec draws any rows.")
    return "\n".join([*lines, done])


def plot_files(plots: Sequence[Plot]) -> dict[str, str | bytes]:
    files: dict[str, str | bytes] = {}
    for plot in plots:
        points = plot.points.astype(object).where(plot.points.notna(), None)
        names = dict.fromkeys(run.name for run in plot.runs)
        files |= {f"{plot.name}.{kind}": save(plot, kind) for kind in ("pdf", "png")}
        files[f"{plot.name}.csv"] = as_csv([points.columns, *points.itertuples(index=False)])
        files[f"{plot.name}.txt"] = "\n".join([plot.title, "", *plot.remarks, "", *names, ""])
    return files


def _line(plot: Plot) -> str:
    return f"{plot.name}: {plot.title.partition('. ')[0].rstrip('.')}"
