"""PRP-Graph (Luo et al., ACL 2024): a Swiss tournament, then PageRank over its results."""

from typing import Any

import numpy as np

from gccp.aggregation.linear import linear
from gccp.aggregation.matrix import Scores, stationary
from gccp.errors import number, whole_number
from gccp.rankers.pairwise import Pairwise
from gccp.rankers.shared.label_prompt import Relevance
from gccp.scheduling.ranker import Ranking
from gccp.scheduling.task import Steps, Task


class PairwiseGraph(Pairwise):
    def __init__(
        self,
        rounds: int = 40,
        damping: float = 0.85,
        interpolation: float = 0.0,
        relevance: str = "peak",
        **settings: Any,
    ) -> None:
        super().__init__(**settings)
        self._rounds = whole_number("method.rounds", rounds)
        self._damping = number("method.damping", damping, 0, 0.9999)
        self._interpolation = number("method.interpolation", interpolation, 0, 1)
        self._relevance = Relevance(relevance)

    def rank(self, task: Task) -> Steps[Ranking]:
        first_stage = np.array([candidate.score for candidate in task.query.candidates])
        count = len(first_stage)
        # Steps of .01, or smaller where a deeper list would go below zero.
        start = 1 - np.arange(count) / max(count, 100)
        edges = yield from self._tournament(task, start)
        scores = pagerank(edges, first_stage if first_stage.min() > 0 else start, self._damping)
        if share := self._interpolation:
            scores = linear(np.array([scores, first_stage]), [1 - share, share])
        return Ranking(scores)

    def expected_prompts(self, candidates: int) -> int:
        return min(self._rounds * (candidates - candidates % 2), candidates * (candidates - 1))

    def _tournament(self, task: Task, start: Scores) -> Steps[Scores]:
        """Gives edges[j, i]: the probability that i, shown first, beats j."""
        standing = start.copy()
        edges = np.zeros((len(start), len(start)))
        met: list[set[int]] = [set() for _ in start]
        for _ in range(self._rounds):
            pairs = _pair_off(Ranking(standing).order, met)
            before = standing.copy()
            for pair, match in zip(pairs, (yield from self.play(task, pairs)), strict=True):
                for (player, rival), chance in zip(
                    (pair, pair[::-1]), self._relevance(match), strict=True
                ):
                    met[rival].add(player)
                    standing[player] += chance * before[rival] / len(met[rival])
                    edges[rival, player] = chance
        return edges


def pagerank(edges: Scores, preference: Scores, damping: float) -> Scores:
    restart = preference / preference.sum()
    outgoing = edges.sum(axis=1, keepdims=True)
    moves = np.divide(edges, outgoing, out=np.tile(restart, (len(edges), 1)), where=outgoing > 0)
    return stationary(moves, restart, damping)


def _pair_off(order: list[int], met: list[set[int]]) -> list[tuple[int, int]]:
    """Each free document meets the nearest free one below it that it has not met."""
    free, pairs = list(order), []
    while free:
        player = free.pop(0)
        rival = next((other for other in free if other not in met[player]), None)
        if rival is not None:
            free.remove(rival)
            pairs.append((player, rival))
    return pairs
