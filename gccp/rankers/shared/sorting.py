"""Methods that sort the top k, and ask a model for each comparison."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

from gccp.rankers.shared.bubble import most_windows, top_by_bubbles
from gccp.rankers.shared.heap import expected_choices, top_by_heap
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class Heapsort(Ranker):
    """Takes the best `k` off a binary heap. The other candidates keep their order.

    Attributes:
        k: How many candidates are sorted.
        prompts_a_choice: The prompts that one call of `choose` takes in this sort.
    """

    k: int
    prompts_a_choice = 1

    @abstractmethod
    def choose(self, task: Task, shown: Sequence[int]) -> Steps[int]:
        """The place in `shown` of the best of these candidates."""

    def rank(self, task: Task) -> Steps[Ranking]:
        count = len(task.query.candidates)
        best = yield from top_by_heap(count, self.k, partial(self.choose, task))
        return Ranking.from_order(best, count)

    def expected_prompts(self, candidates: int) -> int:
        return self.prompts_a_choice * expected_choices(candidates, self.k)


class Bubblesort(Heapsort):
    """Finds the best `k` by passes from the bottom of the list, in place of a heap.

    Attributes:
        shown_at_once: How many neighbours one call of `choose` compares.
    """

    shown_at_once: int

    def rank(self, task: Task) -> Steps[Ranking]:
        count = len(task.query.candidates)
        choose = partial(self.choose, task)
        best = yield from top_by_bubbles(count, self.k, self.shown_at_once, choose)
        return Ranking.from_order(best, count)

    def expected_prompts(self, candidates: int) -> int:
        return self.prompts_a_choice * most_windows(candidates, self.k, self.shown_at_once)
