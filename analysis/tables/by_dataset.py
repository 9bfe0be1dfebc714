"""A spec's usual layout: a row for each model and method, and columns for each dataset."""

from collections.abc import Sequence

import pandas as pd

from gccp.runs.measures import HEADLINE

from ..runs.results import LEVEL
from ..runs.wording import Name
from .pivot import COST_NAMES, Line, Pivot
from .table import Numbers, Table

GAIN = "\N{DAGGER}"
HIGHER = "\N{UPWARDS ARROW}"
LOWER = "\N{DOWNWARDS ARROW}"
COST_DIGITS = {"prompts": 1, "tokens": 0, "cross_encoder_tokens": 0, "seconds": 2, "dollars": 4}


def by_dataset(pivot: Pivot) -> Table:
    spec = pivot.spec
    lines = pivot.lines()
    for number, line in enumerate(lines):
        for column in pivot.columns:
            pivot.place((number, column.name.plain), line, column)
    results = pivot.results(lines)
    quantities = [*pivot.measures, *spec.costs]
    if "tokens" in spec.costs and results["cross_encoder_tokens"].any():
        quantities.append("cross_encoder_tokens")
    numbers = []
    for column in pivot.columns:
        for quantity in quantities:
            numbers += _numbers(pivot, results, lines, column.name, quantity, len(quantities) == 1)
    for cost in spec.row_costs:
        by_column = results[cost].groupby(["row", "column"]).first().unstack()
        by_column = by_column.reindex(
            range(len(lines)), columns=[c.name.plain for c in pivot.columns]
        )
        first = by_column.bfill(axis="columns").iloc[:, 0]
        numbers.append(Numbers(COST_NAMES[cost].shown, first, COST_DIGITS[cost]))
    table = pivot.table(lines, _legend(pivot, results), spec.headings, numbers, results)
    table.first_stages = [number for number, line in enumerate(lines) if line.first_stage]
    # A row that the user asked for never vanishes.
    table.shows_empty_rows |= not spec.is_shipped
    return table


def _numbers(
    pivot: Pivot,
    results: pd.DataFrame,
    lines: Sequence[Line],
    column: Name,
    quantity: str,
    is_alone: bool,
) -> list[Numbers]:
    """One dataset's measure or cost. A CSV file gets a measure's marks as further columns."""
    is_cost = quantity in COST_NAMES
    measure = next(iter(pivot.measures), HEADLINE) if is_cost else quantity
    found = results.reindex([(row, column.plain, measure) for row in range(len(lines))])
    plain, shown = COST_NAMES.get(quantity, Name(quantity, quantity))
    name = column if is_alone else Name(f"{column.plain} {plain}", shown)
    group = "" if is_alone else column.shown
    if is_cost:
        return [Numbers(name, found[quantity], COST_DIGITS[quantity], group)]
    signs = (GAIN, "") if pivot.spec.marks == "gains" else (HIGHER, LOWER)
    tests = zip(found["p"], found["difference"], pivot.outdated(lines, column.plain), strict=True)
    marks = [(signs[change < 0] if p <= LEVEL else "") + mark for p, change, mark in tests]
    numbers = [Numbers(name, found["value"], 4, group, marks, list(found["sd"]), is_ranked=True)]
    for extra in () if pivot.spec.is_shipped else ("sd", "p"):
        if found[extra].notna().any():
            heading = f"{name.plain} {extra}"
            numbers.append(Numbers(heading, found[extra], is_p=extra == "p", is_csv_only=True))
    return numbers


def _legend(pivot: Pivot, results: pd.DataFrame) -> list[str]:
    spec = pivot.spec
    legend = []
    if pivot.measures:
        best = "each model's best" if pivot.grid.models[1:] else "the best"
        legend.append(
            f"{' and '.join(pivot.measures)}, with {best} in bold and the second underlined."
        )
    if spec.costs or spec.row_costs:
        legend.append("Costs are for one query.")
    if results["sd"].notna().any():
        legend.append(f"\N{PLUS-MINUS SIGN} is the standard deviation over {spec.mean_over}.")
    if pivot.baselines:
        both = f"{HIGHER} and {LOWER} mark figures higher and lower"
        signs = f"{GAIN} marks figures higher" if spec.marks == "gains" else both
        level = f"p \N{LESS-THAN OR EQUAL TO} {LEVEL}"
        legend.append(f"{signs} than {pivot.baseline_name()} ({pivot.test_name}, {level}).")
    return legend
