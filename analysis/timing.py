"""Chooses the runs whose seconds may stand in one figure. They may cover only a few queries."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from statistics import fmean
from typing import Any

from .runs import Run
from .selection import Column, extent, largest_share


class Timings:
    """For each model one machine and timing mode, and for each dataset one precision and sample."""

    def __init__(self, runs: Iterable[Run], variants: Collection[str]) -> None:
        kept = [r for r in runs if r.variant in variants and len(r.provenance["timed_on"]) == 1]
        # A sample that was timed for the purpose wins over any number of batched runs.
        sampled = {run.model for run in kept if run.description.timing == "latency"}
        kept = [r for r in kept if r.description.timing == "latency" or r.model not in sampled]
        kept = largest_share(kept, lambda run: run.model, lambda run: run.clock)
        kept = largest_share(kept, lambda r: (r.model, r.dataset), lambda r: (r.data, r.weights))
        self._runs: dict[tuple[str, str], dict[str, Run]] = defaultdict(dict)
        for run in sorted(kept, key=lambda run: run.provenance["finished"]):
            self._runs[run.model, run.dataset][run.variant] = run

    def mean(self, full: list[Run], of: Callable[[Run], float]) -> float | None:
        """For the same method as the runs that give its quality, and at their depth."""
        timed: list[Any] = [self._runs[run.model, run.dataset].get(run.variant) for run in full]
        if all(one and one.data[0] == run.data[0] for one, run in zip(timed, full, strict=True)):
            return fmean(map(of, timed))
        return None

    def caption(self, model: str, columns: Iterable[Column]) -> str:
        names = dict.fromkeys(name for column in columns for name in column.datasets)
        runs = [next(iter(own.values())) for name in names if (own := self._runs[model, name])]
        if not runs:
            return ""
        timing, hardware = runs[0].clock
        how = "one query at a time" if timing == "latency" else "with queries batched together"
        samples = ", ".join(
            f"{run.dataset}: {extent(run)}" + f" in {run.weights[0]}" * bool(run.weights[0])
            for run in runs
        )
        return (
            f" Those runs give nDCG@10. The seconds are from a sample ({samples}), "
            f"timed {how} on {hardware}."
        )
