"""Not in the paper: a cheap ranker orders all candidates, and a costly one reranks the top k."""

import numpy as np

from gccp.errors import GccpError, whole_number
from gccp.scheduling.ranker import Ranker, Ranking, joint_probabilities
from gccp.scheduling.task import Steps, Task


class Cascade(Ranker):
    """Reranks in two stages, as in Nogueira et al. (2019), "Multi-stage document ranking".

    Args:
        name: The method's name.
        first: The cheap ranker, which orders all candidates.
        second: The costly ranker.
        k: How many of the cheap ranker's best the costly one reranks.
    """

    def __init__(self, name: str, first: Ranker, second: Ranker, k: int) -> None:
        if not (isinstance(first, Ranker) and isinstance(second, Ranker)):
            raise GccpError("method.first and method.second must each name one method.")
        self.name = name
        self._first = first
        self._second = second
        self._k = whole_number("method.k", k)
        self.draws = max(first.draws, second.draws)
        self.needs_text = first.needs_text or second.needs_text

    def rank(self, task: Task) -> Steps[Ranking]:
        cheap = yield from self._first.rank(task)
        order = cheap.order
        top = order[: self._k]
        costly = yield from self._second.rank(task.narrowed(top))

        components = dict(self._first.raw_scores(cheap))
        anchors = dict(cheap.anchors)
        widened = costly.widened(top, len(order))
        for name, scores in self._second.raw_scores(widened).items():
            if name in components and np.array_equal(components[name][top], scores[top]):
                continue  # reused from the cheap ranker
            components[_second_name(name, name in components)] = scores
        for name, text in costly.anchors.items():
            anchors[_second_name(name, anchors.get(name, text) != text)] = text
        # The stages' scores have no common scale, so the places are the scores.
        final = Ranking.from_order([*(top[index] for index in costly.order), *order], len(order))
        probabilities = joint_probabilities([cheap.probabilities, widened.probabilities])
        return Ranking(final.scores, components, anchors, probabilities)

    def setting_to_read(self, candidates: int) -> str:
        return f"method.k={candidates}"

    def expected_prompts(self, candidates: int) -> int:
        reranked = min(candidates, self._k)
        return self._first.expected_prompts(candidates) + self._second.expected_prompts(reranked)


def _second_name(name: str, is_taken: bool) -> str:
    return f"{name} (second)" if is_taken else name
