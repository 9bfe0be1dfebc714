"""Finds the runs that differ in one setting alone, whatever values the user gave it."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from gccp.runs.changes import DEFAULTS
from gccp.runs.description import Description

from . import layouts
from .run import AnalysedRun

BUDGET_KEYS = ("rounds", "k", "method.k")
AGGREGATORS = ["linear", "borda", "condorcet", "copeland", "outrank", "mct", "dibra"]


class Series(NamedTuple):
    label: str
    points: dict[Any, str]  # each value's variant, in the order of the axis


# Gives a run's value of the setting, and its description without it. None if it has no such value.
Split = Callable[[AnalysedRun], tuple[Any, Description] | None]


def all_series(runs: Iterable[AnalysedRun]) -> dict[str, list[Series]]:
    """The swept series by the name of their figure. Each has two values or more."""
    runs = list(runs)
    return {
        "budgets": _series(runs, _budget, str),
        "aggregators": _series(runs, _aggregator, _aggregator_place),
        "m-sweep": _series(runs, _anchor_size("m"), int),
        "z-sweep": _series(runs, _anchor_size("z"), int),
    }


def variants_in(figures: dict[str, list[Series]]) -> list[str]:
    points = (series.points for figure in figures.values() for series in figure)
    return list(dict.fromkeys(variant for variants in points for variant in variants.values()))


def _series(runs: list[AnalysedRun], split: Split, order: Callable[[Any], Any]) -> list[Series]:
    points: dict[str, dict[Any, str]] = defaultdict(dict)
    for run in runs:
        if parts := split(run):
            points[run.variant_of(parts[1])][parts[0]] = run.variant
    return [
        Series(layouts.label_of(base), {value: found[value] for value in sorted(found, key=order)})
        for base, found in sorted(points.items())
        if len(found) > 1
    ]


def _without(about: Description, *keys: str) -> Description:
    return replace(about, changes={k: v for k, v in about.changes.items() if k not in keys})


def _anchor_size(key: str) -> Split:
    def split(run: AnalysedRun) -> tuple[Any, Description] | None:
        about = run.description
        value = about.changes.get(key, DEFAULTS["shared"][key])
        return (value, _without(about, key)) if about.anchor and str(value).isdigit() else None

    return split


def _budget(run: AnalysedRun) -> tuple[Any, Description] | None:
    return (run.variant, _without(run.description, *BUDGET_KEYS)) if run.has_budget else None


def _aggregator(run: AnalysedRun) -> tuple[Any, Description] | None:
    about = run.description
    if run.has_budget or not about.aggregation:
        return None
    return about.aggregation, replace(about, aggregation=None)


def _aggregator_place(name: str) -> tuple[int, str]:
    return AGGREGATORS.index(name) if name in AGGREGATORS else len(AGGREGATORS), name
