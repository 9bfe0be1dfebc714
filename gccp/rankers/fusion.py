"""Aggregates run files, with no model."""

from collections.abc import Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gccp._internal.digest import file_digest, mapping_digest
from gccp._internal.spool import SpooledDict, SpooledList
from gccp.aggregation.matrix import Aggregator, aggregate
from gccp.data.shared_queries import check_overlap
from gccp.data.trec import strictly_falling
from gccp.data.types import Candidate, Query
from gccp.data.voters import Voter
from gccp.errors import GccpError
from gccp.rankers.shared.run_files import RunFileRanker
from gccp.scheduling.ranker import Ranking
from gccp.scheduling.task import Steps, Task, at_once


class Fusion(RunFileRanker):
    """Fuses any retrievers' runs with one of the aggregators. It is not in the paper.

    Args:
        name: The method's name.
        runs: The run files, each of which is one voter.
        aggregation: The function that turns the voters' scores into one.
    """

    reads_text = False

    def __init__(self, name: str, runs: Sequence[str], aggregation: Aggregator) -> None:
        if not isinstance(runs, list | tuple) or not runs:
            raise GccpError("Name the run files to fuse: 'method.runs=[a.trec,b.trec]'.")
        self.name = name
        self._aggregation = aggregation
        self._paths = [Path(str(run)).expanduser() for run in runs]
        for path in self._paths:
            if not path.is_file():
                raise GccpError(f"The run file {path} does not exist: check method.runs.")
        # A trial, so that a wrong setting of the aggregator shows before any work.
        aggregate(aggregation, np.zeros((len(runs), 1)), np.zeros(1))
        self._depth: int | None = None

    def identity(self) -> dict[str, Any]:
        files = []
        for path, voter in zip(self._paths, self._voters, strict=True):
            contents = file_digest(path) if voter.is_plain else mapping_digest(voter.run)
            files.append([path.name, contents])
        return {"runs": files, "depth": self._depth}

    def choose_candidates(self, queries: Sequence[Query], depth: int) -> Sequence[Query]:
        """Each run's first `depth` documents vote, and its others follow."""
        self._depth = depth
        ids = [query.id for query in queries]
        for path, voter in zip(self._paths, self._voters, strict=True):
            check_overlap("the dataset", ids, str(path), voter.run, "are fused without it")
        return SpooledList(self._pooled(query, depth) for query in queries)

    def rank(self, task: Task) -> Steps[Ranking]:
        query = task.query
        votes = {}
        for number, (path, voter) in enumerate(zip(self._paths, self._voters, strict=True), 1):
            scores = dict(islice(voter.run.get(query.id, {}).items(), self._depth))
            row = [scores.get(candidate.id, np.nan) for candidate in query.candidates]
            votes[f"{number} {path.stem}"] = np.array(row)
        fused = aggregate(self._aggregation, np.array(list(votes.values())), task.first_stage)
        return at_once(Ranking(fused, votes))

    @cached_property
    def _voters(self) -> list[Voter]:
        reader = self.reader()
        return [_in_order_of_ranks(reader.read(path), path) for path in self._paths]

    def _pooled(self, query: Query, depth: int) -> Query:
        """The query with every document that some run has among its first `depth`."""
        best_rank: dict[str, int] = {}
        for voter in self._voters:
            for rank, doc in enumerate(voter.run.get(query.id, {})):
                best_rank[doc] = min(rank, best_rank.get(doc, rank))
        pool = sorted(best_rank, key=lambda doc: (best_rank[doc], doc))
        voted = [doc for doc in pool if best_rank[doc] < depth]
        below = tuple(doc for doc in pool if best_rank[doc] >= depth)
        # Ties go by the dataset's first stage where it has the document, not by the files' order.
        known = [hit for hit in query.candidates if best_rank.get(hit.id, depth) < depth]
        known_ids = {hit.id for hit in known}
        others = [Candidate(doc, np.nan) for doc in voted if doc not in known_ids]
        return Query(query.id, query.text, (*known, *others), below)


def _in_order_of_ranks(voter: Voter, path: Path) -> Voter:
    """Ties follow the file's ranks, as they do in a first stage.

    The files in a run's components/ hold a scorer's raw scores, whose ties are real.
    """
    is_component = path.resolve().parent.name == "components"
    has_ties = any(len(set(hits.values())) < len(hits) for hits in voter.run.values())
    if is_component or not (voter.has_ranks and has_ties):
        return voter
    run = SpooledDict((query, strictly_falling(hits)) for query, hits in voter.run.items())
    return voter._replace(run=run, is_plain=False)
