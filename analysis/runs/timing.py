"""Chooses the runs whose seconds may be compared. They may cover only a few queries."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from statistics import fmean

from gccp._internal.addresses import hide_addresses

from .run import Run


class Timings:
    """Comparable seconds: one machine and mode for a model, one precision and sample for a dataset.

    `timed_on` is any part of a run's `_setup`, and selects the runs that have it.
    """

    def __init__(self, runs: Iterable[Run], timed_on: str | None = None) -> None:
        self._timed = [run for run in runs if run.machines]
        kept = [run for run in self._timed if not run.machines[1:]]
        kept = [run for run in kept if (timed_on or "") in f"{_setup(run)} {run.machines[0]}"]
        kept = _best_group(kept, lambda r: _key(r)[:2], lambda r: (r.is_latency_run, *r.machines))
        kept = _best_group(kept, lambda r: _key(r)[:3], lambda r: (r.data, r.model_key))
        self._chosen = {_key(run): run for run in sorted(kept, key=lambda run: run.finished)}

    def seconds(self, runs: Sequence[Run], cost: str = "seconds") -> float:
        """The mean seconds a query for the method of these runs. It is NaN if any was not timed."""
        chosen = [self._chosen[key] for key in map(_key, runs) if key in self._chosen]
        if len(chosen) < len(runs):
            return float("nan")
        return fmean(fmean(getattr(costs, cost) for costs in run.costs.values()) for run in chosen)

    def remarks(self, runs: Iterable[Run]) -> list[str]:
        """Says how the seconds of these runs were measured, and which timings were left out."""
        keys = set(map(_key, runs))
        remarks = [
            f"Seconds on {r.dataset}: {_setup(r)}." for k, r in self._chosen.items() if k in keys
        ]
        unused = [run for run in self._timed if _key(run) in keys - self._chosen.keys()]
        if unused:
            option = (
                f"--timed-on {shlex.quote(_setup(min(unused, key=lambda run: len(run.machines))))}"
            )
            remarks.append(f"Left out: seconds from other setups, such as {option}.")
        return remarks


def _setup(run: Run) -> str:
    """Everything that must be equal for two runs' seconds to be comparable."""
    sample = f"{run.extent} in {run.precision}" if run.precision else run.extent
    mode = "one query at a time" if run.is_latency_run else "with queries batched together"
    return hide_addresses(f"{sample}, {mode} on {run.machines[0]}")


def _key(run: Run) -> tuple[Hashable, ...]:
    """Matches a timed sample to its whole run, which may have another precision."""
    revision = None if run.helpers == run.models else run.models[0].get("revision")
    return run.model, revision, run.dataset, run.first_stage, run.method, run.description.depth


def _best_group(
    runs: Sequence[Run], scope: Callable[[Run], Hashable], group: Callable[[Run], Hashable]
) -> list[Run]:
    """Keeps one group in each scope: a group of latency runs if any, and then the largest."""
    groups: dict[Hashable, dict[Hashable, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        groups[scope(run)][group(run)].append(run)

    def preference(members: list[Run]) -> tuple[int, ...]:
        return members[0].is_latency_run, len(set(map(_key, members))), members[0].size

    return [run for choices in groups.values() for run in max(choices.values(), key=preference)]
