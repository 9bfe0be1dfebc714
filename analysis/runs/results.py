"""The long DataFrame of runs, and the means and paired tests that tables and figures take of it.

A cell of a table or figure is a row of a DataFrame, with a `measure` and a tuple of `runs`. It has
several runs if it averages datasets, or a setting such as the seed.
"""

import numpy as np
import pandas as pd
from scipy import special

LEVEL = 0.05
TIE = 1e-9
MEAN_COSTS = ["prompts", "tokens", "generated_tokens", "cross_encoder_tokens"]


def long_scores(cells: pd.DataFrame, runs: str = "runs") -> pd.DataFrame:
    """A row for each `cell`, run and judged `query`, with its `value`.

    `part` numbers a cell's datasets. `runs` names the column of `cells` that holds the runs.
    """
    records = []
    for cell, measure, members in cells[["measure", runs]].dropna().itertuples():
        datasets = list(dict.fromkeys(run.dataset for run in members))
        for run in members:
            part = datasets.index(run.dataset)
            records += [(cell, part, *score) for score in run.scores[measure].items()]
    long = pd.DataFrame(records, columns=["cell", "part", "query", "value"])
    return long.astype({"cell": int, "part": int, "value": float})


def query_scores(cells: pd.DataFrame, runs: str = "runs") -> pd.Series:
    """Each cell's value for each judged query, averaged over its repetitions."""
    return long_scores(cells, runs).groupby(["cell", "part", "query"])["value"].mean()


def cell_means(cells: pd.DataFrame, runs: str = "runs") -> pd.DataFrame:
    """Each cell's mean `value` and costs, in which its datasets have equal weight.

    `sd` is the standard deviation over the repetitions that all of its datasets have.
    """
    records = [
        (
            cell,
            run.dataset,
            run.repetition,
            run.overall(measure),
            *run.mean_costs[: len(MEAN_COSTS)],
        )
        for cell, measure, members in cells[["measure", runs]].dropna().itertuples()
        for run in members
    ]
    numbers = ["value", *MEAN_COSTS]
    frame = pd.DataFrame(records, columns=["cell", "dataset", "repetition", *numbers])
    frame = frame.astype(dict.fromkeys(numbers, float))
    means = frame.groupby(["cell", "dataset"])[numbers].mean().groupby("cell").mean()
    repetition = ["cell", "repetition"]
    needed = frame.groupby("cell")["dataset"].transform("nunique")
    complete = frame[frame.groupby(repetition)["dataset"].transform("nunique") == needed]
    means["sd"] = complete.groupby(repetition)["value"].mean().groupby("cell").std()
    return means.reindex(cells.index)


def paired_tests(cells: pd.DataFrame) -> pd.DataFrame:
    """Compares each cell's `runs` with its `baselines`, on the queries that both have.

    Returns:
        The means `run` and `baseline` over those queries, their `difference`, the `margin` of its
        95% confidence interval, the `p` of a two-sided paired t-test, and the `wins`, `ties` and
        `losses`. A cell's datasets are pooled. If all queries differ by the same amount, t is
        undefined, and `p` and `margin` are NaN.
    """
    pairs = paired_scores(cells.dropna(subset="baselines"))
    change = pairs["difference"]
    counts = {"wins": change > TIE, "ties": change.abs() <= TIE, "losses": change < -TIE}
    tests = pairs.groupby("cell").mean().join(pd.DataFrame(counts).groupby("cell").sum())
    error = change.groupby("cell").sem().where(lambda errors: errors > TIE)
    freedom = change.groupby("cell").size() - 1
    tests["margin"] = critical_t(freedom) * error
    tests["p"] = 2 * special.stdtr(freedom, -(tests["difference"] / error).abs())
    return tests.reindex(cells.index)


def paired_scores(cells: pd.DataFrame) -> pd.DataFrame:
    """Each query's value for a cell's `run` and its `baseline`, and their `difference`."""
    ours = query_scores(cells).rename("run")
    theirs = query_scores(cells, "baselines").rename("baseline")
    pairs = pd.merge(ours, theirs, on=["cell", "part", "query"])
    return pairs.assign(difference=pairs["run"] - pairs["baseline"])


def critical_t(degrees_of_freedom: pd.Series) -> pd.Series:
    """The margin of a 95% confidence interval, in standard errors."""
    return special.stdtrit(degrees_of_freedom, 1 - LEVEL / 2)


def holm(p_values: pd.Series) -> pd.Series:
    """Holm's adjusted p-values. A NaN does not count as a test."""
    ordered = p_values.dropna().sort_values()
    adjusted = (ordered * np.arange(len(ordered), 0, -1)).cummax().clip(upper=1)
    return adjusted.reindex(p_values.index)
