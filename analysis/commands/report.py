"""`gccp report`: one HTML file with every table and figure that has runs."""

import argparse
import base64
import html
from collections.abc import Sequence
from dataclasses import replace

from ..figures import Plot, all_figures, save
from ..runs.grid import Grid
from ..runs.omissions import Omissions
from ..runs.run import Run
from ..tables import all_tables, hypertext
from ..tables.compare import comparison, named_pairs
from ..tables.judged import coverage
from ..tables.table import Table
from .compare import unjudged_tables
from .page import page
from .selection import Selection

PIXELS_AN_INCH = 150  # at which a figure's text is as large as the page's
HEADINGS = {
    "main": "The best run on each dataset",
    "table1": "Table 1: pointwise scorers",
    "table2": "Table 2: PAGC and the comparative methods",
    "table3": "Table 3: prompts",
    "table4": "Table 4: components",
    "table5": "Table 5: anchors",
    "sweeps": "Sweeps of a setting",
    "beyond": "Beyond the paper",
    "reported": "Reported and measured",
    "judgments": "How much is judged",
    "compare": "How far the runs agree",
    "compare-queries": "Where they differ most",
}


def main(arguments: argparse.Namespace) -> str:
    selection = Selection(arguments)
    options = selection.options
    plots: list[Plot] = []
    if selection.is_judged:
        runs, _ = selection.judged()
        judged = [coverage(runs)] if arguments.judgments else []
        tables = [*_main_result(runs, options.measure), *judged, *all_tables(runs, options)]
        plots, _ = all_figures(runs, options.prices, options.timed_on, options.measure)
    else:
        tables = unjudged_tables(selection)
    shown = [table for table in tables if options.full or not table.results.empty] or tables[:1]
    sections = [(HEADINGS[table.name], hypertext(table) + _runs(table.runs)) for table in shown]
    sections += [("Figures", "".join(map(_image, plots)))] if plots else []
    return selection.write({"report.html": page("gccp report", "", sections)})


def _main_result(runs: Sequence[Run], measure: str) -> list[Table]:
    """The best run on each set of data, against its first stage."""
    pairs = []
    for dataset in Grid(runs).datasets.values():
        first_stage = next((run for run in dataset.runs if run.is_first_stage), None)
        rerankings = [run for run in dataset.runs if not run.is_first_stage]
        if first_stage and rerankings:
            best = max(rerankings, key=lambda run: sum(run.scores[measure].values()))
            pairs.append((best, first_stage))
    if not pairs:
        return []
    table = comparison(named_pairs(pairs), measure, Omissions())
    caution = "The test does not allow for having chosen the best of several runs."
    return [replace(table, name="main", title=f"{table.title} {caution}")]


def _image(plot: Plot) -> str:
    source = f"data:image/png;base64,{base64.b64encode(save(plot, 'png')).decode()}"
    title = html.escape(plot.title)
    width = round(plot.figure.get_figwidth() * PIXELS_AN_INCH)
    caption = (
        f"<figcaption>{title} <small>{html.escape(' '.join(plot.remarks))}</small></figcaption>"
    )
    return (
        f'<figure style="width: {width}px"><img src="{source}" alt="{title}">{caption}</figure>\n'
    )


def _runs(names: Sequence[str]) -> str:
    text = html.escape("\n".join(names))
    return f"<details><summary>The runs</summary><pre>{text}</pre></details>" if text else ""
