"""Reads the run files that a method fuses or replays, as the dataset reads its first stage."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gccp._internal.spool import SpooledDict
from gccp.data.exclusions import Exclusions
from gccp.data.readers import Settings, Table, read_run
from gccp.data.types import Run
from gccp.errors import GccpError

NO_SETTINGS = Settings("run", are_settable=False)


class Voter(NamedTuple):
    run: Run
    is_plain: bool  # whether the file's bytes alone determine the run, without any setting
    has_ranks: bool  # whether the file has a rank column


class VoterReader(NamedTuple):
    """`settings` are the user's for the dataset's own run, which is the file `first_stage`."""

    settings: Settings = NO_SETTINGS
    first_stage: Path | None = None
    exclusions: Exclusions = Exclusions()

    def read(self, path: Path) -> Voter:
        table, as_read = self._read(path)
        run = as_read
        has_ranks = "rank" in table.columns
        extremes = {end(hits.values()) for hits in run.values() for end in (min, max)}
        if has_ranks and len(extremes) == 1 and any(len(hits) > 1 for hits in run.values()):
            # Some tools write 0 for every score, and give the order by the ranks alone.
            run = SpooledDict((query, _negated_ranks(hits)) for query, hits in run.items())
        run = self.exclusions.applied_to(run)
        is_plain = run is as_read and not (table.settings.stated or table.renamed)
        return Voter(run, is_plain, has_ranks)

    def _read(self, path: Path) -> tuple[Table, Run]:
        """Another tool's file is read without the settings if its ranks confirm its scores."""
        if self.settings.stated and not (self.first_stage and path.samefile(self.first_stage)):
            with suppress(GccpError):
                table = Table(path, NO_SETTINGS)
                run = read_run(table)
                if table.has_distinct_ranks and "score" in table.columns:
                    return table, run
        table = Table(path, self.settings)
        return table, read_run(table)


def _negated_ranks(hits: dict[str, float]) -> dict[str, float]:
    return {doc: -float(rank) for rank, doc in enumerate(hits, 1)}
