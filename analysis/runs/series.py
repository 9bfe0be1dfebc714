"""Finds the runs that differ in one setting alone, whatever values the user gave it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

from .run import Run

BUDGET = "budget"  # stands for all of these, whose place on an axis is the tokens that they cost
BUDGET_KEYS = ("rounds", "k", "method.k")
# These name code and prompts, and are no values on an axis.
NOT_SWEPT = ("version", "template", "components", "runs", "run")
# These names go in the paper's order, and any others after them.
ORDER = [
    *("default", "linear", "borda", "condorcet", "copeland", "outrank", "mct", "dibra"),
    *("spectral", "top", "random", "synthetic", "top-5", "random-5"),
]
Series = dict[Any, str]  # each value's method, in the order of the axis


def swept_settings(runs: Sequence[Run]) -> dict[str, dict[str, Series]]:
    """For each setting that has two values or more, its series by the method without it."""
    methods = list({run.method: run for run in runs}.values())
    changed = {key for run in methods for key in run.description.changes}
    keys = [BUDGET, "aggregation", "anchor", *sorted(changed)]
    sweeps = {key: _series(methods, key) for key in keys if key.split(".")[-1] not in NOT_SWEPT}
    return {key: series for key, series in sweeps.items() if series}


def without_settings(run: Run, *keys: str) -> Run:
    """The run, described as if it had not changed these settings."""
    about = run.description
    keys = BUDGET_KEYS if keys == (BUDGET,) else keys
    about = replace(
        about,
        anchor=None if "anchor" in keys else about.anchor,
        aggregation=None if "aggregation" in keys else about.aggregation,
        changes={key: value for key, value in about.changes.items() if key not in keys},
    )
    return replace(run, description=about)


def axis_order(value: Any) -> tuple[Any, ...]:
    """Sorts numbers, then lists of numbers, and then names."""
    numbers = value if isinstance(value, tuple) else (value,)
    if all(isinstance(number, Real) for number in numbers):
        return 0, numbers
    return 1, ORDER.index(value) if value in ORDER else len(ORDER), str(value)


def _series(runs: Sequence[Run], key: str) -> dict[str, Series]:
    points: dict[str, Series] = defaultdict(dict)
    for run in runs:
        if key == BUDGET and run.has_budget:
            points[without_settings(run, key).method][run.method] = run.method
        elif key != BUDGET and not (run.has_budget and key in (*BUDGET_KEYS, "aggregation")):
            points[without_settings(run, key).method][_value(run, key)] = run.method
    return {
        method: {value: series[value] for value in sorted(series, key=axis_order)}
        for method, series in sorted(points.items())
        if len(series) > 1
    }


def _value(run: Run, key: str) -> Any:
    value = run.setting(key)
    if value is None and key == "aggregation.weights":
        value = [1] * len(run.identity["method"].get("components", ()))
    if isinstance(value, list):
        return tuple(item if isinstance(item, Real) else str(item) for item in value)
    return "default" if value is None else value if isinstance(value, Real) else str(value)
