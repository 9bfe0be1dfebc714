"""Chooses the runs whose seconds may be compared. They may cover only a few queries."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from statistics import fmean

from gccp._internal.addresses import hide_addresses

from .omissions import Omissions
from .results import hardware_of
from .run import Run


class Timings:
    """Comparable seconds: one machine and mode for a model, one precision and sample for a dataset.

    `timed_on` is any part of a run's `_setup`, and leaves only the runs that have it.
    """

    def __init__(self, runs: Iterable[Run], timed_on: str | None = None) -> None:
        self._offered = [run for run in runs if hardware_of(run)]
        single = [run for run in self._offered if len(hardware_of(run)) == 1]
        single = [run for run in single if _is_timed_on(run, timed_on or "")]
        # A sample that was timed for the purpose wins over any number of batched runs.
        sampled = {_model(run) for run in single if run.description.timing == "latency"}
        kept = [r for r in single if r.description.timing == "latency" or _model(r) not in sampled]
        kept = _fullest(kept, _model, lambda run: (run.description.timing, *hardware_of(run)))
        kept = _fullest(kept, lambda r: (_model(r), r.dataset), lambda r: (r.data, str(r.weights)))
        self._samples = {_key(run): run for run in sorted(kept, key=lambda run: run.finished)}

    def seconds(self, runs: Sequence[Run], cost: str = "seconds") -> float | None:
        """The mean seconds of the method whose quality these runs give, if all of them have any."""
        samples = [self._samples[key] for key in map(_key, runs) if key in self._samples]
        if not runs or len(samples) < len(runs):
            return None
        return fmean(fmean(getattr(c, cost) for c in run.costs.values()) for run in samples)

    def remarks(self, runs: Iterable[Run]) -> list[str]:
        """Says how the seconds of these runs were measured, and which timings were left out."""
        keys = dict.fromkeys(map(_key, runs))
        lines = []
        for run in filter(None, map(self._samples.get, keys)):
            is_alone = run.description.timing == "latency"
            how = "one query at a time" if is_alone else "with queries batched together"
            sample = f"{run.extent} in {run.precision}" if run.precision else run.extent
            lines.append(f"Seconds on {run.dataset}: {sample}, {how} on {hardware_of(run)[0]}.")
        omissions = Omissions()
        for run in self._offered:
            if _key(run) in keys and _key(run) not in self._samples:
                option = f"--timed-on {shlex.quote(_setup(run))}"
                is_single = len(hardware_of(run)) == 1
                reason = (
                    "whose seconds do not compare" if is_single else "timed on several machines"
                )
                omissions.add([run], reason, option if is_single else "gccp runs")
        return [*map(hide_addresses, dict.fromkeys(lines)), *omissions.sentences()]


def _setup(run: Run) -> str:
    """The settings that must be equal for two runs' seconds to compare."""
    machines = map(hide_addresses, hardware_of(run))
    return "; ".join([run.description.timing, *machines, str(run.precision), run.extent])


def _is_timed_on(run: Run, text: str) -> bool:
    return text in _setup(run) or text in hardware_of(run)[0]


def _model(run: Run) -> Hashable:
    """The model without its precision, since a sample may be timed in another one."""
    return run.model, run.weights.get("revision")


def _key(run: Run) -> Hashable:
    return _model(run), run.dataset, run.first_stage, run.method, run.description.depth


def _fullest(
    runs: Sequence[Run], group: Callable[[Run], Hashable], kind: Callable[[Run], Hashable]
) -> list[Run]:
    """Keeps in each group the runs of the kind that has the most methods."""
    kinds: dict[Hashable, dict[Hashable, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        kinds[group(run)][kind(run)].append(run)

    def worth(alike: list[Run]) -> tuple[int, int]:
        return len({(run.method, run.dataset) for run in alike}), alike[0].size

    return [run for choices in kinds.values() for run in max(choices.values(), key=worth)]
