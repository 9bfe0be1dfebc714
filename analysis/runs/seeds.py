"""Runs that differ in one setting, such as the seed, as one run with a standard deviation."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import fmean, stdev
from typing import Any

from gccp.errors import GccpError

from .run import AnalysedRun


class MeanRun(AnalysedRun):
    """Each query's figure is its mean over the `members`, which are by the setting's value."""

    def __init__(self, members: dict[str, AnalysedRun], key: str) -> None:
        first = next(iter(members.values()))
        super().__init__(first.folder)
        self.members = members
        self.provenance = first.provenance
        self.description = replace(first.description, changes=_without(first, key))
        self.helper_names = first.helper_names
        self.measure = first.measure
        self.label = next((run.label for run in members.values() if run.label), None)
        self.judgments = first.judgments
        self.judged_by = first.judged_by
        self.faults = tuple(fault for run in members.values() for fault in run.faults)
        self.is_replay = any(run.is_replay for run in members.values())
        self.has_right_measures = True
        self.mean_costs = _mean([run.mean_costs for run in members.values()])
        self.average()

    def average(self) -> None:
        """Takes the measures that all members have by now."""
        keys = ("mean", "per_query")
        self.metrics = _mean([{k: run.metrics[k] for k in keys} for run in self.members.values()])
        self.metrics["first_stage"] = next(iter(self.members.values())).metrics.get(
            "first_stage", {}
        )


def means_over(runs: Sequence[AnalysedRun], key: str) -> list[AnalysedRun]:
    groups: dict[Any, dict[str, AnalysedRun]] = defaultdict(dict)
    others = []
    # A live run goes before its replay, and a later one before an earlier.
    for run in sorted(runs, key=lambda run: (not run.is_replay, run.age), reverse=True):
        rest = _without(run, key)
        value = repr([v for k, v in run.description.changes.items() if k not in rest])
        variant = run.variant_of(replace(run.description, changes=rest))
        members = groups[run.data, run.model, str(run.weights), run.description.timing, variant]
        if members.setdefault(value, run).ranking != run.ranking:
            others.append((members[value], run))
    for run, rival in others:
        raise GccpError(f"{run.name} and {rival.name} have one {key}: choose with --hash.")
    return [
        MeanRun(members, key) if len(members) > 1 or "[]" not in members else members["[]"]
        for members in groups.values()
    ]


def spread(runs: Sequence[AnalysedRun], of: Callable[[AnalysedRun], float]) -> float | None:
    """The standard deviation of a cell, over the values that all of its datasets were run with."""
    members = [run.members if isinstance(run, MeanRun) else {} for run in runs]
    shared = [value for value in members[0] if all(value in found for found in members)]
    if len(shared) < 2:
        return None
    return stdev(fmean(of(found[value]) for found in members) for value in shared)


def _without(run: AnalysedRun, key: str) -> dict[str, Any]:
    changes = run.description.changes.items()
    return {name: value for name, value in changes if name != key and not name.endswith(f".{key}")}


def _mean(tables: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The mean of each number that all the tables have in the same place."""
    means = {}
    for key in (key for key in tables[0] if all(key in table for table in tables)):
        values = [table[key] for table in tables]
        means[key] = _mean(values) if isinstance(values[0], dict) else fmean(values)
    return means
