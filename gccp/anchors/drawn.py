"""Candidates as anchors (Table 5): `top`, `random`, `top-1`, `top-5` and `random-5`."""

from gccp._internal.digest import digest
from gccp.anchors.base import Anchor
from gccp.errors import whole_number
from gccp.scheduling.task import Steps, Task, at_once


class Drawn(Anchor):
    """Takes candidates as they are, in place of a summary (the paper's Table 5).

    Args:
        pool: How many of the first candidates with text they are drawn from. None means all.
        draws: How many rankings are made, each with other anchors. Their metrics are averaged.
        count: How many anchors each ranking uses.
        seed: Decides the draws, together with the query.
    """

    def __init__(self, pool: int | None, draws: int = 1, count: int = 1, seed: int = 0) -> None:
        self._pool = None if pool is None else whole_number("anchor.pool", pool)
        self.draws = whole_number("anchor.draws", draws)
        self.count = whole_number("anchor.count", count)
        self._seed = whole_number("seed", seed, 0)

    def build(self, task: Task, name: str) -> Steps[list[str]]:
        query = task.query.text
        pool = [text for text in task.passages if text.strip()][: self._pool] or [query]
        # A shuffle by hash depends on the seed and the query alone, on any machine or Python.
        order = sorted(range(len(pool)), key=lambda index: digest([self._seed, query, index]))
        turns = range(task.draw * self.count, (task.draw + 1) * self.count)
        return at_once([pool[order[turn % len(pool)]] for turn in turns])
