"""`gccp report`: one HTML file with every table and figure."""

import argparse
import base64
import html
from collections.abc import Sequence

from ..figures.plot import Plot
from ..figures.plots import all_figures
from ..tables.judged import coverage
from ..tables.paper import all_tables
from ..tables.render import hypertext
from .page import page
from .selection import Selection

PIXELS_AN_INCH = 150  # at which a figure's text is as large as the page's


def main(arguments: argparse.Namespace) -> str:
    selection = Selection(arguments)
    options = selection.options
    runs = selection.judged()
    tables = all_tables(runs, options)
    shown = [table for table in tables if table.rerankings or options.full] or tables[:1]
    shown += [coverage(runs)] if arguments.judgments else []
    sections = [(t.summary, hypertext(t) + _listed("The runs", t.notes.runs)) for t in shown]
    plots, undrawn = all_figures(runs, options.prices, options.timed_on, options.measure)
    figures = "".join(map(_image, plots)) + _listed("In no figure", [run.name for run in undrawn])
    return selection.write(
        {"report.html": page("gccp report", "", [*sections, ("Figures", figures)])}, runs
    )


def _image(plot: Plot) -> str:
    source = f"data:image/png;base64,{base64.b64encode(plot.saved('png')).decode()}"
    title = html.escape(plot.title)
    return (
        f'<figure style="width: {round(plot.figure.get_figwidth() * PIXELS_AN_INCH)}px">'
        f'<img src="{source}" alt="{title}"><figcaption>{title} '
        f"<small>{html.escape(' '.join(plot.notes.remarks))}</small></figcaption></figure>\n"
    )


def _listed(summary: str, lines: Sequence[str]) -> str:
    text = html.escape("\n".join(lines))
    return f"<details><summary>{summary}</summary><pre>{text}</pre></details>" if text else ""
