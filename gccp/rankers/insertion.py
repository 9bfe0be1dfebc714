"""Setwise insertion (Podolak et al., SIGIR 2025): the others challenge a sorted top k."""

from collections import deque
from functools import partial

from gccp.rankers.setwise import Setwise
from gccp.rankers.shared.heap import Choose, expected_choices, top_by_heap
from gccp.scheduling.ranker import Ranking
from gccp.scheduling.task import Steps, Task


class SetwiseInsertion(Setwise):
    """Setwise insertion (Podolak et al., SIGIR 2025). Its arguments are those of `Setwise`.

    The first k candidates are sorted. The others challenge the k-th, two at a time.
    """

    def rank(self, task: Task) -> Steps[Ranking]:
        count = len(task.query.candidates)
        choose = partial(self.choose, task)
        top = yield from top_by_heap(min(self.k, count), self.k, choose)
        waiting = deque(range(len(top), count))
        while waiting:
            challengers = [waiting.popleft() for _ in range(min(2, len(waiting)))]
            winner = yield from choose([top[-1], *challengers])
            if winner > 0:
                top[-1] = challengers.pop(winner - 1)
                # The other challenger has only lost to the winner, so it gets another try.
                waiting.extendleft(challengers)
                yield from _raise_last(top, choose)
        return Ranking.from_order(top, count)

    def expected_prompts(self, candidates: int) -> int:
        top = min(self.k, candidates)
        return expected_choices(top, top) + candidates - top


def _raise_last(top: list[int], choose: Choose) -> Steps[None]:
    """Moves the last of `top` up, two places at a time, until it loses."""
    position = len(top) - 1
    while position > 0:
        start = max(position - 2, 0)
        winner = start + (yield from choose(top[start : position + 1]))
        if winner != position:
            # Losing to the document two places up leaves the one between undecided.
            if winner == position - 2 and (yield from choose(top[position - 1 : position + 1])):
                top.insert(position - 1, top.pop(position))
            return
        top.insert(start, top.pop(position))
        position = start
