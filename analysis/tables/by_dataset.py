"""A spec's usual layout: a row for each model and method, and columns for each dataset."""

from collections.abc import Sequence

import pandas as pd

from ..runs.results import LEVEL
from ..runs.wording import title
from .cells import SpecCells
from .table import SPREAD, Table, decimals, markup, p_values

GAIN = "\N{DAGGER}"
HIGHER = "\N{UPWARDS ARROW}"
LOWER = "\N{DOWNWARDS ARROW}"
APART = "cross-encoder tokens"
COST_DIGITS = {"prompts": 1, "tokens": 0, APART: 0, "seconds": 2, "dollars": 4}


def by_dataset(source: SpecCells) -> Table:
    spec = source.spec
    cells = source.with_results(source.cells(source.columns))
    cells[APART] = cells["cross_encoder_tokens"]
    costs = [*spec.costs, APART] if "tokens" in spec.costs and cells[APART].any() else spec.costs
    lines = cells.drop_duplicates("line").set_index("line")
    entries = _entries(source, cells, costs)
    if len(source.measures) + len(costs) > 1:
        entries["heading"] = entries["column"] + " " + entries["quantity"]
        headings = {
            e.heading: (title(e.column), _capital(e.quantity)) for e in entries.itertuples()
        }
    else:
        entries["heading"] = entries["column"]
        headings = {column: ("", title(column)) for column in entries["column"]}

    def wide(field: str) -> pd.DataFrame:
        pivoted = entries.pivot(index="line", columns="heading", values=field)
        return pivoted.reindex(lines.index, columns=list(headings))

    figures = wide("text")
    for cost in spec.row_costs:
        figures[_capital(cost)] = decimals(cells.groupby("line")[cost].first(), COST_DIGITS[cost])
    csv_only = [decimals(wide("sd")).add_suffix(" sd"), p_values(wide("p")).add_suffix(" p")]
    labels = [
        [line.model, *line.names, *[""] * (len(spec.headings) - len(line.names))]
        for line in lines.itertuples()
    ]
    return Table(
        spec.file.stem,
        " ".join([spec.caption, *_legend(source, cells)]).strip(),
        pd.DataFrame(labels, lines.index, ["Model", *spec.headings]),
        figures.join([extra.loc[:, extra.any()] for extra in csv_only]).fillna(""),
        lines["block"],
        source.notes(cells),
        wide("markup"),
        {name: headings.get(name, ("", name)) for name in figures},
        # A row that the user asked for is always shown.
        shows_empty_rows=source.options.full or not spec.is_shipped,
        shows_empty_columns=source.options.full,
    )


def _entries(source: SpecCells, cells: pd.DataFrame, costs: Sequence[str]) -> pd.DataFrame:
    """A row for each line, column and `quantity`, with the figure's `text` and `markup`."""
    # Figures that read alike share a place.
    rivals = cells.round({"value": 4}).groupby(["block", "column", "measure"])["value"]
    places = rivals.rank(method="dense", ascending=False).where(rivals.transform("count") > 1)
    emphasis = places.map({1: "<b>{}</b>", 2: "<u>{}</u>"}).fillna("{}")
    higher, lower = (GAIN, "") if source.spec.marks == "gains" else (HIGHER, LOWER)
    signs = (cells["difference"] < 0).map({False: higher, True: lower})
    scores = cells.assign(
        quantity=cells["measure"],
        text=decimals(cells["value"]),
        markup=markup(cells["runs"], cells["sd"], signs.where(cells["p"] <= LEVEL, ""), emphasis),
    )
    once = cells.drop_duplicates(["line", "column"]).drop(columns=["sd", "p"])
    parts = [once.assign(quantity=c, text=decimals(once[c], COST_DIGITS[c])) for c in costs]
    entries = pd.concat([scores[scores["measure"].isin(source.measures)], *parts])
    places = {column: place for place, column in enumerate(source.columns)}
    return entries.sort_values("column", key=lambda names: names.map(places), kind="stable")


def _capital(quantity: str) -> str:
    return quantity.capitalize() if quantity in COST_DIGITS else quantity


def _legend(source: SpecCells, cells: pd.DataFrame) -> list[str]:
    spec = source.spec
    legend = []
    if source.measures:
        best = "each block's best" if cells["block"].nunique() > 2 else "the best"
        measures = " and ".join(source.measures)
        legend.append(f"{measures}, with {best} in bold and the second underlined.")
    if spec.costs or spec.row_costs:
        legend.append("Costs are for one query.")
    if cells["sd"].notna().any():
        legend.append(f"{SPREAD} is the standard deviation over {spec.mean_over}.")
    if cells["difference"].notna().any():
        both = f"{HIGHER} and {LOWER} mark figures higher and lower"
        signs = f"{GAIN} marks figures higher" if spec.marks == "gains" else both
        test = f"{source.test_name}, p \N{LESS-THAN OR EQUAL TO} {LEVEL}"
        legend.append(f"{signs} than {source.baseline_name() or 'their baseline'} ({test}).")
    return legend
