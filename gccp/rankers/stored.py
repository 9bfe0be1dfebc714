"""Replays a file of scores as a pointwise method, with no model."""

from pathlib import Path
from typing import Any

import numpy as np

from gccp._internal.digest import mapping_digest
from gccp._internal.lazy import Reloading, loaded_once
from gccp.data.types import Run
from gccp.errors import GccpError
from gccp.lm.requests import Cost
from gccp.rankers.shared.run_files import RunFileRanker
from gccp.scheduling.ranker import Ranking
from gccp.scheduling.task import Steps, Task, at_once


class Stored(Reloading, RunFileRanker):
    """Replays scores. Each one that is read counts as a prompt, so that a schedule's cost shows.

    Args:
        name: The method's name.
        run: A run file with a score for every candidate, such as one of a run's components.
    """

    def __init__(self, name: str, run: str) -> None:
        self.name = name
        self._path = Path(str(run)).expanduser()
        if not self._path.is_file():
            raise GccpError(f"The file of scores {self._path} does not exist: check method.run.")

    def identity(self) -> dict[str, Any]:
        return {"run": mapping_digest(self._scores)}

    def rank(self, task: Task) -> Steps[Ranking]:
        query = task.query
        scores = self._scores.get(query.id, {})
        docs = [candidate.id for candidate in query.candidates]
        for doc in docs:
            if doc not in scores:
                raise GccpError(
                    f"{self._path} has no score for document {doc!r} of query {query.id!r}. "
                    "Use a file that covers these candidates, or lower depth or limit."
                )
        new = {(self._path, doc) for doc in docs} - task.replayed
        task.replayed.update(new)
        task.ledger.charge(self.name, Cost(prompts=len(new)))
        return at_once(Ranking(np.array([scores[doc] for doc in docs])))

    @loaded_once
    def _scores(self) -> Run:
        return self.reader().read(self._path).run
