"""Reads the run files that a method fuses or replays, as the dataset reads its first stage."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from gccp._internal.spool import SpooledDict
from gccp.data.detection.schemas import USUAL, Schema
from gccp.data.detection.tables import tables_at
from gccp.data.formats.runs import ranks_confirm_scores, read_run
from gccp.data.formats.table import Table
from gccp.data.types import Run
from gccp.errors import GccpError


class Voter(NamedTuple):
    run: Run
    is_plain: bool  # whether it is what the file holds by its usual columns, and nothing else
    has_ranks: bool  # whether the file has a rank column


@dataclass(frozen=True)
class VoterReader:
    """`schemas` hold the user's `dataset.columns`, which describe the file `first_stage`."""

    schemas: Mapping[str, Schema] = field(default_factory=lambda: USUAL)
    first_stage: Path | None = None
    remove_query: bool = False

    def read(self, path: Path) -> Voter:
        table, is_plain = self._table(path)
        run = read_run(table)
        if "rank" in table.layouts[0].columns and _has_one_score(run):
            run = SpooledDict((query, _by_position(hits)) for query, hits in run.items())
            is_plain = False
        if self.remove_query and any(query in hits for query, hits in run.items()):
            run = SpooledDict((query, _without(query, hits)) for query, hits in run.items())
            is_plain = False
        return Voter(run, is_plain, "rank" in table.layouts[0].columns)

    def _table(self, path: Path) -> tuple[Table, bool]:
        """Voters may come from unlike tools, so one that is clear by itself is read as it is."""
        if self.schemas["run"] == USUAL["run"]:
            return tables_at({"run": path})["run"], True
        if not (self.first_stage and path.samefile(self.first_stage)):
            with suppress(GccpError):
                usual = tables_at({"run": path})["run"]
                if ranks_confirm_scores(usual):
                    return usual, True
        return tables_at({"run": path}, self.schemas)["run"], False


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


def _by_position(hits: Mapping[str, float]) -> dict[str, float]:
    return {doc: -float(rank) for rank, doc in enumerate(hits, 1)}


def _without(query: str, hits: Mapping[str, float]) -> dict[str, float]:
    return {doc: score for doc, score in hits.items() if doc != query}
