"""`layout: against-baseline`: a row for each method and dataset, with a paired test."""

import pandas as pd

from ..runs.grid import GROUPS, Columns, columns_of, most_complete
from ..runs.results import cell_means
from .cells import SpecCells
from .table import MEAN_OF, Table, decimals, markup, p_values


def against_baseline(source: SpecCells) -> Table:
    cells = source.with_results(_shown_cells(source))
    theirs = cell_means(cells, "baselines")
    stages = set(source.runs["first_stage"])
    stage = stages.pop() if len(stages) == 1 else "First stage"
    (measure,) = source.measures
    share = 100 * cells["tokens"] / theirs["tokens"].where(theirs["tokens"] > 0)
    figures = {
        stage: decimals(cell_means(cells, "first_stages")["value"]),
        source.baseline_name() or "Baseline": decimals(theirs["value"]),
        measure: decimals(cells["value"]),
        "difference": decimals(cells["value"] - theirs["value"]),
        "p": p_values(cells["p"], 3),
        "tokens, %": decimals(share, 1),
    }
    caption = (
        f"{source.spec.caption} {measure}, the p of a {source.test_name}, which for a mean pools "
        "the queries, and the language model's tokens as a share of the baseline's."
    )
    if (apart := cells["cross_encoder_tokens"]).any():
        figures["cross-encoder tokens"] = decimals(apart.where(apart > 0), 0)
        caption += " A cross-encoder's tokens are for one query."
    labels = {
        "Model": cells["model"],
        "Method": cells["names"].map(" ".join),
        "Dataset": cells["column"],
    }
    return Table(
        source.spec.file.stem,
        caption.strip(),
        pd.DataFrame(labels),
        pd.DataFrame(figures),
        cells["line"],
        source.notes(cells),
        pd.DataFrame({measure: markup(cells["runs"], cells["sd"])}),
        shows_empty_rows=True,
    )


def _shown_cells(source: SpecCells) -> pd.DataFrame:
    """The cells that get a row. If the spec names no datasets, each line ends with its means."""
    means = {} if source.spec.datasets else _means(source.runs)
    cells = source.cells(source.columns | means)
    shows_gaps = source.options.full or not source.spec.is_shipped
    cells = cells[cells["runs"].notna() | (shows_gaps & ~cells["column"].isin(means))]
    # Of the means that are not the paper's, a line shows only the widest.
    own_means = cells[cells["column"].str.startswith(MEAN_OF)]
    cells = cells.drop(own_means.index[own_means["line"].duplicated(keep="last")])
    # The baseline has a column, and needs a row only where no other method is compared with it.
    compared = {run for runs in cells["baselines"].dropna() for run in runs}
    is_new = [not compared.issuperset(runs or ()) for runs in cells["runs"]]
    return cells[(cells["method"] != cells["baseline"]) | pd.Series(is_new, cells.index, bool)]


def _means(runs: pd.DataFrame) -> Columns:
    """The paper's averages, and a mean for each other set of datasets that a method was run on."""
    averages = {name: of for name, of in columns_of(runs, list(GROUPS)).items() if of[1:]}
    sets = most_complete(runs).groupby(["model", "method", "first_stage"])["dataset"].unique()
    return averages | {
        MEAN_OF + ", ".join(datasets): datasets
        for datasets in sorted(map(tuple, sets), key=len)
        if datasets[1:] and datasets not in averages.values()
    }
