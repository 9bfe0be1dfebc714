"""Reads the run files that a method fuses or replays, as the dataset reads its first stage."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gccp._internal.spool import SpooledDict
from gccp.data.exclusions import Exclusions
from gccp.data.readers.runs import read_run, read_run_file
from gccp.data.readers.settings import Settings
from gccp.data.readers.table import Table
from gccp.data.types import Run
from gccp.errors import GccpError


class Voter(NamedTuple):
    run: Run
    is_plain: bool  # whether it is what the file holds by its usual columns, and nothing else
    has_ranks: bool  # whether the file has a rank column


@dataclass(frozen=True)
class VoterReader:
    """`settings` are the user's for the dataset's own run, which is the file `first_stage`."""

    settings: Settings = field(default_factory=lambda: Settings("run", are_settable=False))
    first_stage: Path | None = None
    exclusions: Exclusions = field(default_factory=Exclusions)

    def read(self, path: Path) -> Voter:
        table, as_read = self._read(path)
        run = as_read
        has_ranks = "rank" in table.columns
        if has_ranks and _has_one_score(run):
            run = SpooledDict((query, _by_position(hits)) for query, hits in run.items())
        run = self.exclusions.applied_to(run)
        is_plain = run is as_read and not (table.settings.is_stated or table.renamed)
        return Voter(run, is_plain, has_ranks)

    def _read(self, path: Path) -> tuple[Table, Run]:
        """Voters may come from different tools, so one that needs no settings is read without."""
        if self.settings.is_stated and not (self.first_stage and path.samefile(self.first_stage)):
            with suppress(GccpError):
                table = Table(path, Settings("run"))
                run, ranks_confirm_scores = read_run_file(table)
                if ranks_confirm_scores:
                    return table, run
        table = Table(path, self.settings)
        return table, read_run(table)


def _has_one_score(run: Run) -> bool:
    """Some tools write 0 for every score, and give the order by the ranks alone."""
    scores: set[float] = set()
    longest = 0
    for hits in run.values():
        scores.update(hits.values())
        longest = max(longest, len(hits))
        if len(scores) > 1:
            return False
    return longest > 1


def _by_position(hits: dict[str, float]) -> dict[str, float]:
    return {doc: -float(rank) for rank, doc in enumerate(hits, 1)}
