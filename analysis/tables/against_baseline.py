"""`layout: against-baseline`: a row for each method and dataset, with a paired test."""

from ..runs.grid import GROUPS, Column
from ..runs.results import cell_means, cell_results
from ..runs.run import FIRST_STAGE, NO_MODEL
from ..runs.wording import Name
from .pivot import COST_NAMES, Line, Pivot
from .table import Numbers, Table


def against_baseline(pivot: Pivot) -> Table:
    grid = pivot.grid
    lines: list[Line] = []
    first_stages = {}
    for line in pivot.lines():
        # The baseline has a column, and needs a row only where the model has no other.
        is_repeated = line.row.method == line.row.baseline and len(grid.methods[line.model]) > 1
        for column in () if is_repeated else _columns(pivot, line):
            pivot.place((len(lines), ""), line, column)
            first_stages[len(lines), ""] = grid.runs(NO_MODEL, FIRST_STAGE, column)
            block = f"{line.model} {line.row.method}"
            lines.append(line._replace(names=[*line.names, column.name], block=block))
    results = pivot.results(lines)
    others = (cell_means(cell_results(c, pivot.measures)) for c in (first_stages, pivot.baselines))
    ours, stage, theirs = (
        frame.droplevel(["column", "measure"]).reindex(range(len(lines)))
        for frame in (results, *others)
    )
    stages = {dataset.first_stage for dataset in grid.datasets.values()}
    baseline = pivot.baseline_name()
    measure = pivot.measures[0]
    share = 100 * ours["tokens"] / theirs["tokens"].where(theirs["tokens"] > 0)
    numbers = [
        Numbers(min(stages) if len(stages) == 1 else "First stage", stage["value"]),
        Numbers("Baseline" if baseline.startswith("the") else baseline, theirs["value"]),
        Numbers(measure, ours["value"], marks=pivot.outdated(lines, ""), spread=ours["sd"]),
        Numbers(Name("difference", "Difference"), ours["value"] - theirs["value"]),
        Numbers("p", ours["p"], 3, is_p=True),
        Numbers(Name("tokens, %", "Tokens (%)"), share, 1),
    ]
    legend = [
        f"{measure}, the p of a {pivot.test_name}, which for a mean pools the queries, and the "
        "language model's tokens as a share of the baseline's."
    ]
    if (apart := ours["cross_encoder_tokens"]).any():
        numbers.append(Numbers(COST_NAMES["cross_encoder_tokens"], apart.where(apart > 0), 0))
        legend.append("A cross-encoder's tokens for one query are stated apart.")
    return pivot.table(lines, legend, ["Method", "Dataset"], numbers, results)


def _columns(pivot: Pivot, line: Line) -> list[Column]:
    """The datasets that the line has runs on. If the spec names none, their means follow."""
    grid = pivot.grid

    def has_runs(column: Column) -> bool:
        return bool(grid.runs(line.model, line.row.method, column))

    columns = list(filter(has_runs, pivot.columns))
    shown = pivot.columns if pivot.options.full or not pivot.spec.is_shipped else columns
    if pivot.spec.datasets:
        return shown
    means = [c for c in grid.columns(list(GROUPS)) if c.datasets[1:] and has_runs(c)]
    main = [column for column in columns if grid.datasets[column.datasets[0]].is_main]
    datasets = tuple(c.datasets[0] for c in main if c.first_stage == main[0].first_stage)
    if datasets[1:] and all(mean.datasets != datasets for mean in means):
        name = Name(f"mean of {', '.join(datasets)}", f"Mean of {len(datasets)} datasets")
        means.append(Column(name, datasets, main[0].first_stage))
    return shown + means
