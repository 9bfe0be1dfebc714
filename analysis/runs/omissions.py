"""The runs that a table or figure leaves out, each with the reason and the option that shows it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from .run import AnalysedRun

MOST_NAMED = 3  # in a caption; the notes name them all


class Omissions:
    def __init__(self) -> None:
        self._runs: dict[tuple[str, str], list[AnalysedRun]] = defaultdict(list)

    def add(self, runs: Iterable[AnalysedRun], reason: str, option: str) -> None:
        for run in runs:
            if run.is_stored:
                self._runs[reason, option].append(run)

    def sentence(self) -> str:
        """What was left out, for a caption. It begins with a space, unless it is empty."""
        parts = []
        total = sum(map(len, self._runs.values()))
        for (reason, option), runs in self._runs.items():
            names = ", ".join(run.name for run in runs)
            count = "1 run" if len(runs) == 1 else f"{len(runs)} runs"
            parts.append(f"{names if total <= MOST_NAMED else count} {reason} (see {option})")
        return f" Left out: {'; '.join(parts)}." if parts else ""

    def lines(self) -> list[str]:
        """What was left out, as comments of a shell script."""
        return [
            " ".join(f"# Left out: {run.name} {reason}. See {option}".split())
            for (reason, option), runs in self._runs.items()
            for run in runs
        ]


def comparable(runs: Sequence[AnalysedRun], omissions: Omissions) -> list[AnalysedRun]:
    """Keeps each ranking once, and leaves out those that rest on one query."""
    kept: dict[tuple[str, ...], AnalysedRun] = {}
    # A live run goes before its replay, and one in batches before one that was timed.
    for run in sorted(runs, key=lambda run: (run.is_replay, run.description.timing == "latency")):
        if len(run.metrics["per_query"]) < 2:
            omissions.add([run], "on one query", "gccp runs")
        elif abs(kept.setdefault(run.ranking, run).score - run.score) > 1e-9:
            omissions.add([run], "that repeated a run with another score", f"--hash {run.hash}")
    chosen = set(kept.values())
    return [run for run in runs if run in chosen]
