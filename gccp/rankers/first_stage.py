"""The first stage's own scores."""

import numpy as np

from gccp.rankers.base import Ranker, Ranking
from gccp.rankers.task import Steps, Task, at_once


class FirstStage(Ranker):
    def __init__(self, name: str = "bm25") -> None:
        self.name = name

    def rank(self, task: Task) -> Steps[Ranking]:
        return at_once(Ranking(np.array([c.score for c in task.query.candidates], dtype=float)))

    def expected_prompts(self, candidates: int) -> int:
        return 0
