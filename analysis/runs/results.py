"""The long DataFrame of runs, and the means and paired tests that tables and figures take of it."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from .costs import Costs
from .measures import is_count
from .run import Run

LEVEL = 0.05
TIE = 1e-9
CELL = ["row", "column", "measure"]
QUERY = [*CELL, "part", "query"]
MEAN_COSTS = ["prompts", "tokens", "generated_tokens", "cross_encoder_tokens"]
# The runs behind each cell, by its row and column. A cell that averages datasets has one `part`
# for each of them, and a part has several runs if it averages a setting such as the seed.
Cells = Mapping[tuple[int, str], Sequence[Run]]


def query_results(runs: Sequence[Run], measures: Sequence[str] = ()) -> pd.DataFrame:
    """A row for each run, measure and judged query. `position` is the run's place in the list."""
    records = [
        (position, measure, query, value)
        for position, run in enumerate(runs)
        for measure in measures or run.scores
        for query, value in run.scores[measure].items()
    ]
    long = pd.DataFrame(records, columns=["position", "measure", "query", "value"])
    return long.astype({"position": int, "value": float})


def query_costs(runs: Sequence[Run]) -> pd.DataFrame:
    """A row for each run and query. A run that was not timed has NaN for its seconds."""
    records = [(n, query, *cost) for n, run in enumerate(runs) for query, cost in run.costs.items()]
    costs = pd.DataFrame(records, columns=["position", "query", *Costs._fields])
    is_timed = costs["position"].isin([n for n, run in enumerate(runs) if hardware_of(run)])
    for column in ("seconds", "parallel_seconds"):
        costs[column] = costs[column].where(is_timed)
    return costs


def hardware_of(run: Run) -> list[str]:
    """The machines that the run's seconds were measured on. It is empty if it was not timed."""
    return list(run.stored.provenance["timed_on"]) if run.kind == "stored" else []


def cell_results(cells: Cells, measures: Sequence[str]) -> pd.DataFrame:
    """Each cell's `query_results`, with its place in the table and each run's mean costs."""
    positions: dict[Run, int] = {}
    places = []
    for (row, column), runs in cells.items():
        datasets = list(dict.fromkeys(run.dataset for run in runs))
        for run in runs:
            position = positions.setdefault(run, len(positions))
            costs = (getattr(run.mean_costs, cost) for cost in MEAN_COSTS)
            places.append(
                (row, column, datasets.index(run.dataset), run.repetition, position, *costs)
            )
    frame = pd.DataFrame(
        places, columns=["row", "column", "part", "repetition", "position", *MEAN_COSTS]
    )
    frame = frame.astype(
        {"row": int, "part": int, "position": int} | dict.fromkeys(MEAN_COSTS, float)
    )
    return frame.merge(query_results(list(positions), measures), on="position")


def cell_means(long: pd.DataFrame) -> pd.DataFrame:
    """Each cell's mean `value` and costs, in which its datasets weigh the same.

    `sd` is the standard deviation over the repetitions that all of its datasets have.
    """
    by_run = long.groupby([*CELL, "part", "repetition"])
    runs = by_run[["value", *MEAN_COSTS]].mean()
    counts = [is_count(measure) for measure in runs.index.get_level_values("measure")]
    runs["value"] = np.where(counts, by_run["value"].sum(), runs["value"])
    parts = runs.groupby([*CELL, "part"]).mean()
    means = parts.groupby(CELL).mean()
    repetitions = runs["value"].groupby([*CELL, "repetition"]).agg(["mean", "size"])
    needed = parts.groupby(CELL).size().reindex(repetitions.index.droplevel("repetition"))
    means["sd"] = repetitions["mean"][repetitions["size"] == needed.to_numpy()].groupby(CELL).std()
    return means


def query_scores(long: pd.DataFrame) -> pd.Series:
    """Each cell's value for each judged query, averaged over its repetitions."""
    return long.groupby(QUERY)["value"].mean()


def paired_tests(long: pd.DataFrame, baselines: pd.DataFrame) -> pd.DataFrame:
    """Compares each cell with the same cell of `baselines`, on the queries that both have.

    Returns:
        The mean `difference`, the `reach` of its 95% confidence interval to either side, the `p` of
        a two-sided paired t-test, and the `wins`, `ties` and `losses`. A cell's datasets are
        pooled. If all differences are equal, t is undefined, and `p` and `reach` are NaN.
    """
    pairs = pd.merge(query_scores(long), query_scores(baselines), on=QUERY)
    change = pairs["value_x"] - pairs["value_y"]
    counts = {"wins": change > TIE, "ties": change.abs() <= TIE, "losses": change < -TIE}
    tests = pd.DataFrame(counts).groupby(CELL).sum()
    by_cell = change.groupby(CELL)
    tests["difference"] = by_cell.mean()
    error = by_cell.sem().where(lambda errors: errors > TIE)
    freedom = by_cell.size() - 1
    tests["reach"] = critical_t(freedom) * error
    tests["p"] = 2 * special.stdtr(freedom, -(tests["difference"] / error).abs())
    return tests


def critical_t(degrees_of_freedom: pd.Series | int) -> pd.Series | float:
    """The multiple of a mean's standard error that its 95% confidence interval reaches."""
    return special.stdtrit(degrees_of_freedom, 1 - LEVEL / 2)


def holm(p_values: pd.Series) -> pd.Series:
    """Holm's adjusted p-values. A NaN is no test, and stays."""
    ordered = p_values.dropna().sort_values()
    adjusted = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    return adjusted.reindex(p_values.index)
