"""Finds the runs that differ in only one setting."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import pandas as pd

from .run import Run

BUDGET = "budget"  # stands for all of BUDGET_KEYS, which are plotted by the tokens that they cost
BUDGET_KEYS = ("rounds", "k", "method.k")
# These settings name code, prompts and files, which are not values on an axis.
NOT_SWEPT = ("version", "template", "components", "runs", "run")
# These names are sorted in the paper's order, and any others after them.
ORDER = [
    *("default", "linear", "borda", "condorcet", "copeland", "outrank", "mct", "dibra"),
    *("spectral", "top", "random", "synthetic", "top-5", "random-5"),
]


def sweep_points(runs: Sequence[Run]) -> pd.DataFrame:
    """A row for each point of each sweep that has at least two, in the order of its axis.

    It has the swept `key`, the `method`, its `base` without that setting, and its `setting`.
    """
    examples = {run.method: run for run in runs}.values()
    changed = {key for run in examples for key in run.description.changes}
    keys = [BUDGET, "aggregation", "anchor", *sorted(changed)]
    records = [
        (key, run.method, without_setting(run, key).method, _value(run, key))
        for key in keys
        for run in examples
        if _is_swept(run, key)
    ]
    records.sort(key=lambda record: (record[2], axis_order(record[3])))
    points = pd.DataFrame(records, columns=["key", "method", "base", "setting"], dtype=object)
    return points[points.groupby(["key", "base"])["setting"].transform("nunique") > 1]


def without_setting(run: Run, key: str) -> Run:
    return run.without(*(BUDGET_KEYS if key == BUDGET else [key]))


def axis_order(value: Any) -> tuple[Any, ...]:
    """A sort key for numbers, then lists of numbers, and then names."""
    numbers = value if isinstance(value, tuple) else (value,)
    if all(isinstance(number, Real) for number in numbers):
        return 0, numbers
    return 1, ORDER.index(value) if value in ORDER else len(ORDER), str(value)


def _is_swept(run: Run, key: str) -> bool:
    if run.has_budget:
        return key.split(".")[-1] not in (*NOT_SWEPT, *BUDGET_KEYS, "aggregation")
    return key.split(".")[-1] not in (*NOT_SWEPT, BUDGET)


def _value(run: Run, key: str) -> Any:
    value = run.mean_costs.tokens if key == BUDGET else run.setting(key)
    if value is None and key == "aggregation.weights":
        value = [1] * len(run.identity["method"].get("components", ()))
    if isinstance(value, list):
        return tuple(item if isinstance(item, Real) else str(item) for item in value)
    return "default" if value is None else value if isinstance(value, Real) else str(value)
