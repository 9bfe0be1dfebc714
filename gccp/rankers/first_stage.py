"""The first stage's own scores."""

from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task, at_once


class FirstStage(Ranker):
    """Keeps the first stage's order, which is the baseline of every table.

    Args:
        name: The method's name as a component.
    """

    needs_text = False

    def __init__(self, name: str = "bm25") -> None:
        self.name = name

    def rank(self, task: Task) -> Steps[Ranking]:
        return at_once(Ranking(task.first_stage))

    def expected_prompts(self, candidates: int) -> int:
        return 0
