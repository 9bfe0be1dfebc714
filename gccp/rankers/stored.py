"""Replays a file of scores as a pointwise method, with no model."""

from pathlib import Path
from typing import Any

import numpy as np

from gccp.data.detection.tables import tables_at
from gccp.data.formats.runs import read_run
from gccp.data.types import Run
from gccp.digest import mapping_digest
from gccp.errors import GccpError
from gccp.lazy import Reloading, loaded_once
from gccp.lm.requests import Cost
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task, at_once


class Stored(Reloading, Ranker):
    """Replays scores. Each one that is read counts as a prompt, so that a schedule's cost shows."""

    needs_text = False

    def __init__(self, name: str, run: str) -> None:
        self.name, self._path = name, Path(str(run)).expanduser()
        if not self._path.is_file():
            raise GccpError(f"The file of scores {self._path} does not exist: check method.run.")

    def identity(self) -> dict[str, Any]:
        return {"run": mapping_digest(self._scores)}

    def rank(self, task: Task) -> Steps[Ranking]:
        query, scores = task.query, self._scores.get(task.query.id, {})
        if missing := [
            candidate.id for candidate in query.candidates if candidate.id not in scores
        ]:
            raise GccpError(
                f"{self._path} has no score for document {missing[0]!r} of query {query.id!r}. "
                "Use a file that covers these candidates, or lower depth or limit."
            )
        new = {(self._path, candidate.id) for candidate in query.candidates} - task.replayed
        task.replayed.update(new)
        task.ledger.charge(self.name, Cost(prompts=len(new)))
        return at_once(Ranking(np.array([scores[candidate.id] for candidate in query.candidates])))

    def expected_prompts(self, candidates: int) -> int:
        return 0

    @loaded_once
    def _scores(self) -> Run:
        return read_run(tables_at({"run": self._path})["run"])
