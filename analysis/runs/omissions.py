"""The runs that a table or figure leaves out, each with the reason and the option that shows it."""

from collections import defaultdict
from collections.abc import Iterable

from .run import Run


class Omissions:
    def __init__(self) -> None:
        self._runs: dict[tuple[str, str], list[Run]] = defaultdict(list)

    def add(self, runs: Iterable[Run], reason: str, option: str) -> None:
        for run in runs:
            if run.kind != "first stage":
                self._runs[reason, option].append(run)

    def sentences(self) -> list[str]:
        """How many runs were left out for each reason."""
        return [
            f"Left out: {len(runs)} {'run' if len(runs) == 1 else 'runs'} {reason} (see {option})."
            for (reason, option), runs in self._runs.items()
        ]

    def lines(self) -> list[str]:
        """Each run that was left out, by name."""
        return [
            f"Left out: {run.name} {reason}."
            for (reason, _), runs in self._runs.items()
            for run in runs
        ]
