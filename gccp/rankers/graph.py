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
    """PRP-Graph (Luo et al., ACL 2024).

    In each round, neighbours in the standings are compared. Each result is an edge of a graph, and
    PageRank over that graph gives the scores.

    Args:
        rounds: How many rounds are played. The paper compares with 40.
        damping: PageRank's chance of following an edge.
        interpolation: The share of the first stage's scores in the result.
        relevance: How the labels' probabilities become an edge's weight. See `Relevance`.
        **settings: The arguments of `Pairwise`.
    """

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
        first_stage = task.first_stage
        count = len(first_stage)
        # Steps of .01, or smaller where a deeper list would go below zero.
        start = 1 - np.arange(count) / max(count, 100)
        edges = yield from self._tournament(task, start)
        # PageRank restarts in proportion to these, so they must be positive.
        preference = first_stage if first_stage.min() > 0 else start
        scores = pagerank(edges, preference, self._damping)
        share = self._interpolation
        if share:
            scores = linear(np.array([scores, first_stage]), [1 - share, share])
        return Ranking(scores)

    def expected_prompts(self, candidates: int) -> int:
        return min(self._rounds * (candidates - candidates % 2), candidates * (candidates - 1))

    def _tournament(self, task: Task, start: Scores) -> Steps[Scores]:
        """Returns edges[j, i]: the probability that i, shown first, beats j."""
        standing = start.copy()
        edges = np.zeros((len(start), len(start)))
        met: list[set[int]] = [set() for _ in start]
        for _ in range(self._rounds):
            pairs = _pair_off(Ranking(standing).order, met)
            matches = yield from self.play(task, pairs)
            before = standing.copy()
            for pair, match in zip(pairs, matches, strict=True):
                chances = self._relevance(match)
                for (player, rival), chance in zip((pair, pair[::-1]), chances, strict=True):
                    # A player gains a share of its rival's standing, less for each match played.
                    met[rival].add(player)
                    standing[player] += chance * before[rival] / len(met[rival])
                    edges[rival, player] = chance
        return edges


def pagerank(edges: Scores, preference: Scores, damping: float) -> Scores:
    """Weighted, personalised PageRank. A walk at a node with no edge restarts."""
    restart = preference / preference.sum()
    outgoing = edges.sum(axis=1, keepdims=True)
    moves = np.divide(edges, outgoing, out=np.tile(restart, (len(edges), 1)), where=outgoing > 0)
    return stationary(moves, restart, damping)


def _pair_off(order: list[int], met: list[set[int]]) -> list[tuple[int, int]]:
    """Pairs each document with the nearest unpaired one below it that it has not met."""
    free = list(order)
    pairs = []
    while free:
        player = free.pop(0)
        rival = next((other for other in free if other not in met[player]), None)
        if rival is not None:
            free.remove(rival)
            pairs.append((player, rival))
    return pairs
