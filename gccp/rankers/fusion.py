"""Aggregates run files, with no model."""

import logging
from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gccp.aggregation.matrix import Aggregator, aggregate
from gccp.data.detection.tables import tables_at
from gccp.data.formats.runs import read_run
from gccp.data.shared_queries import check_overlap
from gccp.data.types import Candidate, Query, Run
from gccp.digest import file_digest
from gccp.errors import GccpError
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task, at_once
from gccp.spool import SpooledList

log = logging.getLogger(__name__)


class Fusion(Ranker):
    reads_text = needs_text = False

    def __init__(self, name: str, runs: Sequence[str], aggregation: Aggregator) -> None:
        if not isinstance(runs, list | tuple) or not runs:
            raise GccpError("Name the run files to fuse: 'method.runs=[a.trec,b.trec]'.")
        self.name, self._aggregation = name, aggregation
        self._paths = [Path(str(run)).expanduser() for run in runs]
        for path in self._paths:
            if not path.is_file():
                raise GccpError(f"The run file {path} does not exist: check method.runs.")
        aggregate(aggregation, np.zeros((len(runs), 1)), np.zeros(1))
        self._depth: int | None = None

    def identity(self) -> dict[str, Any]:
        files = [[path.name, file_digest(path)] for path in self._paths]
        return {"runs": files, "depth": self._depth}

    def choose_candidates(self, queries: Sequence[Query], depth: int) -> Sequence[Query]:
        """Each run's first `depth` documents vote, and its others follow."""
        self._depth = depth
        ids = [query.id for query in queries]
        for path, run in zip(self._paths, self._runs, strict=True):
            check_overlap("the dataset", ids, str(path), run, "are fused without it")
        return SpooledList(self._pooled(query, depth) for query in queries)

    def rank(self, task: Task) -> Steps[Ranking]:
        query = task.query
        voters = {}
        for number, (path, run) in enumerate(zip(self._paths, self._runs, strict=True), 1):
            scores = dict(islice(run.get(query.id, {}).items(), self._depth))
            voters[f"{number} {path.stem}"] = np.array(
                [scores.get(c.id, np.nan) for c in query.candidates]
            )
        fused = aggregate(self._aggregation, np.array(list(voters.values())), task.first_stage)
        return at_once(Ranking(fused, voters))

    def expected_prompts(self, candidates: int) -> int:
        return 0

    @cached_property
    def _runs(self) -> list[Run]:
        return [read_run(tables_at({"run": path})["run"]) for path in self._paths]

    def _pooled(self, query: Query, depth: int) -> Query:
        best_rank: dict[str, int] = {}
        for run in self._runs:
            for rank, doc in enumerate(run.get(query.id, {})):
                best_rank[doc] = min(rank, best_rank.get(doc, rank))
        pool = sorted(best_rank, key=lambda doc: (best_rank[doc], doc))
        voted = {doc: Candidate(doc, np.nan) for doc in pool if best_rank[doc] < depth}
        # Ties go by the dataset's first stage where it has the document, not by the files' order.
        known = [candidate for candidate in query.candidates if voted.pop(candidate.id, None)]
        below = tuple(doc for doc in pool if best_rank[doc] >= depth)
        return Query(query.id, query.text, (*known, *voted.values()), below)
