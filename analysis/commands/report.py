"""`gccp report`: one HTML file with every table and figure that has runs."""

import base64
import html
import io
from collections.abc import Mapping, Sequence

from gccp.data.first_stages import BM25

from ..figures.plots import Plot, save
from ..runs.columns import Data, by_column_name, grouped
from ..runs.names import model_names
from ..runs.omissions import Omissions, comparable
from ..runs.run import AnalysedRun
from ..runs.selection import cautions
from ..runs.significance import paired_p
from ..runs.wording import proper_name
from ..tables.compare import run_name
from ..tables.render import hypertext
from ..tables.table import Block, Number, PValue, ResultTable
from .page import page

PIXELS_AN_INCH = 150  # at which a figure's text is as large as the page's
HEADINGS = {
    "main": "The main result",
    "table1": "Table 1: pointwise scorers",
    "table2": "Table 2: PAGC and the comparative methods",
    "table3": "Table 3: prompts",
    "table4": "Table 4: components",
    "table5": "Table 5: anchors",
    "beyond": "Beyond the paper",
    "reported": "Reported and measured",
    "sweeps": "Sweeps of a setting",
    "judgments": "How much is judged",
    "compare": "How far the runs agree",
    "compare-queries": "Where they differ most",
    "tokens": "Quality against tokens",
    "cost": "Quality against dollars",
    "latency": "Quality against seconds",
    "budgets": "Budgets of our methods",
}


def report(
    tables: Sequence[ResultTable], plots: Sequence[Plot], notes: Mapping[str, list[str]]
) -> str:
    sections = []
    for number, table in enumerate(tables):
        if table.has_results or table.is_full or number == 0:
            sections.append((_heading(table.name), hypertext(table) + _notes(table.notes)))
    for name, lines in notes.items():
        images = "".join(_image(plot) for plot in plots if plot.name.startswith(f"{name}-"))
        if images:
            sections.append((_heading(name), images + _notes(lines)))
    return page("gccp report", "", sections)


def main_result(runs: Sequence[AnalysedRun]) -> ResultTable:
    """The best run of each set of data, beside its first stage."""
    models = model_names(runs)
    omissions = Omissions()
    block: Block = []
    columns = by_column_name(grouped(comparable(runs, omissions)), omissions)
    for name, data in sorted(columns.items(), key=lambda pair: _order(*pair)):
        rerankings = [run for run in data.runs if not run.is_first_stage]
        best = max(rerankings or data.runs, key=lambda run: run.score)
        first = data.first_stage
        gain = [best.score - first.score, paired_p([best], [first])] if first else [None, None]
        names = [proper_name(name), best.extent, run_name(best, models)]
        score = Number(best.score, is_outdated=bool(best.faults))
        figures = [score, Number(first.score if first else None), Number(gain[0]), PValue(gain[1])]
        block.append([*names, *figures, Number(len(rerankings), 0)])
    measure = runs[0].measure
    header = ["Dataset", "Queries", "Best run", measure, "First stage", "Gain", "p", "Runs"]
    title = (
        f"Measured: the run with the highest {measure} on each dataset, against its first stage. "
        "The paired t-test does not allow for having chosen the best of several runs."
    )
    examples = [data.example for data in columns.values()]
    return ResultTable("main", title + cautions(examples, [measure]), header, [block])


def _order(name: str, data: Data) -> tuple[bool, bool, str]:
    return data.is_sample, data.first_stage_name != BM25, name


def _heading(name: str) -> str:
    if name.endswith("-sweep"):
        return f"Sweep of {name.removesuffix('-sweep')}"
    return HEADINGS.get(name, name.capitalize())


def _image(plot: Plot) -> str:
    image = io.BytesIO()
    save(plot, image, "png")
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    title = html.escape(plot.title)
    width = round(plot.figure.get_figwidth() * PIXELS_AN_INCH)
    caption = f"<figcaption>{title} <small>{html.escape(plot.remarks)}</small></figcaption>"
    return (
        f'<figure style="width: {width}px"><img src="{source}" alt="{title}">{caption}</figure>\n'
    )


def _notes(notes: Sequence[str]) -> str:
    text = html.escape("\n".join(notes))
    return f"<details><summary>What is missing</summary><pre>{text}</pre></details>" if text else ""
