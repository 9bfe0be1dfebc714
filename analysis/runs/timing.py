"""Chooses the runs whose seconds may stand in one figure. They may cover only a few queries."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from statistics import fmean

from .omissions import Omissions
from .run import AnalysedRun


class Timings:
    """Comparable seconds: one machine and mode for a model, one precision and sample for a dataset.

    `timed_on` is any part of a `setup`, and leaves only the runs that have it.
    """

    def __init__(
        self, runs: Iterable[AnalysedRun], variants: Collection[str], timed_on: str | None = None
    ) -> None:
        self._omissions: dict[Hashable, Omissions] = defaultdict(Omissions)
        offered = [run for run in runs if run.variant in variants and run.provenance["timed_on"]]
        single = [r for r in offered if len(r.clock) == 2 and (timed_on or "") in setup(r)]
        # A sample that was timed for the purpose wins over any number of batched runs.
        sampled = {_model(run) for run in single if run.description.timing == "latency"}
        kept = [r for r in single if r.description.timing == "latency" or _model(r) not in sampled]
        kept = _fullest(kept, _model, lambda run: run.clock)
        kept = _fullest(kept, lambda r: (_model(r), r.dataset), lambda r: (r.data, str(r.weights)))
        self._runs: dict[Hashable, dict[str, AnalysedRun]] = defaultdict(dict)
        for run in sorted(kept, key=lambda run: run.age):
            self._runs[_model(run), run.dataset][run.variant] = run
        for run in offered:
            omissions = self._omissions[_model(run)]
            if len(run.clock) > 2:
                omissions.add([run], "timed on several machines", "gccp runs")
            elif self._runs[_model(run), run.dataset].get(run.variant) is not run:
                option = f"--timed-on {shlex.quote(setup(run))}"
                omissions.add([run], "whose seconds do not compare", option)

    def mean(self, full: list[AnalysedRun], of: Callable[[AnalysedRun], float]) -> float | None:
        """The mean seconds of the method whose quality these runs give, at their depth."""
        timed = [
            sample
            for run in full
            if (sample := self._runs[_model(run), run.dataset].get(run.variant))
            and sample.description.depth == run.description.depth
        ]
        return fmean(map(of, timed)) if len(timed) == len(full) else None

    def caption(self, example: AnalysedRun, datasets: Iterable[str]) -> str:
        samples = (self._runs[_model(example), name] for name in dict.fromkeys(datasets))
        runs = [next(iter(sample.values())) for sample in samples if sample]
        if not runs:
            return ""
        timing, hardware = runs[0].clock
        how = "one query at a time" if timing == "latency" else "with queries batched together"
        extents = ", ".join(
            f"{run.dataset}: {run.extent}{f' in {run.precision}' if run.precision else ''}"
            for run in runs
        )
        return (
            f" The seconds are from a sample ({extents}), "
            f"timed {how} on {hardware}.{self._omissions[_model(example)].sentence()}"
        )


def setup(run: AnalysedRun) -> str:
    """The settings that must be equal for two runs' seconds to compare."""
    return "; ".join([*run.clock, str(run.precision), run.extent])


def _model(run: AnalysedRun) -> Hashable:
    """The model without its precision, since a sample may be timed in another one."""
    return run.model, run.weights.get("revision")


def _fullest(
    runs: Sequence[AnalysedRun],
    group: Callable[[AnalysedRun], Hashable],
    kind: Callable[[AnalysedRun], Hashable],
) -> list[AnalysedRun]:
    """Keeps in each group the runs of the kind that has the most methods."""
    kinds: dict[Hashable, dict[Hashable, list[AnalysedRun]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for run in runs:
        kinds[group(run)][kind(run)].append(run)

    def worth(alike: list[AnalysedRun]) -> tuple[int, int]:
        return len({(run.variant, run.dataset) for run in alike}), alike[0].size

    return [run for choices in kinds.values() for run in max(choices.values(), key=worth)]
