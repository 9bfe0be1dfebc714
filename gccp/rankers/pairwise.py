"""Pairwise ranking prompting (Qin et al., NAACL 2024): two passages, asked in both orders."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import combinations, islice
from typing import Any

import numpy as np

from gccp.errors import whole_number
from gccp.lm.base import LanguageModel
from gccp.lm.requests import Answer
from gccp.rankers.shared.bubble import most_windows, top_by_bubbles
from gccp.rankers.shared.heap import expected_choices, top_by_heap
from gccp.rankers.shared.label_prompt import LabelPrompt
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task

PAIRS_AT_A_TIME = 5000  # all pairs of 1,000 candidates would not fit in memory
Match = tuple[Answer, Answer]  # with the first of the pair shown first, then with the second


class Pairwise(Ranker):
    """Uses the GCCP prompt, with the rival in the anchor's place."""

    def __init__(
        self, name: str, lm: LanguageModel, prompt: Mapping[str, Any], max_tokens: Mapping[str, int]
    ) -> None:
        self.name, self._lm = name, lm
        self._prompt = LabelPrompt(prompt, ["doc", "anchor"], max_tokens)

    def play(self, task: Task, pairs: Sequence[tuple[int, int]]) -> Steps[list[Match]]:
        def doc(index: int) -> Any:
            return self._prompt.field("doc", task.query.candidates[index].text)

        requests = [
            self._prompt.request(task.query.text, doc=doc(first), anchor=doc(second))
            for pair in pairs
            for first, second in (pair, pair[::-1])
        ]
        answers = yield from task.ask(self.name, self._lm, requests)
        return list(zip(answers[::2], answers[1::2], strict=True))

    def beats(self, task: Task, challenger: int, holder: int) -> Steps[bool]:
        """Whether the challenger wins in both orders."""
        (match,) = yield from self.play(task, [(challenger, holder)])
        winner = {1.0: challenger, 0.0: holder}.get(points(match))
        task.ledger.evidence.of(self.name).chose(None if winner is None else (challenger, holder))
        return winner == challenger


def points(match: Match) -> float:
    """The first document's points: 1 for a win in both orders, 0 for a loss in both, else 0.5."""
    ahead, behind = (answer.logprobs[-1] - answer.logprobs[0] for answer in match)
    return 1.0 if ahead > 0 > behind else 0.0 if ahead < 0 < behind else 0.5


class AllPairs(Pairwise):
    def rank(self, task: Task) -> Steps[Ranking]:
        scores = np.zeros(len(task.query.candidates))
        waiting = combinations(range(len(scores)), 2)
        while pairs := list(islice(waiting, PAIRS_AT_A_TIME)):
            matches = yield from self.play(task, pairs)
            for (first, second), match in zip(pairs, matches, strict=True):
                scores[first] += points(match)
                scores[second] += 1 - points(match)
        return Ranking(scores)

    def expected_prompts(self, candidates: int) -> int:
        return candidates * (candidates - 1)


class PairwiseHeapsort(Pairwise):
    def __init__(self, k: int = 10, **settings: Any) -> None:
        super().__init__(**settings)
        self.k = whole_number("method.k", k)

    def rank(self, task: Task) -> Steps[Ranking]:
        count = len(task.query.candidates)
        best = yield from top_by_heap(count, self.k, partial(self.choose, task))
        return Ranking.from_order(best, count)

    def choose(self, task: Task, shown: Sequence[int]) -> Steps[int]:
        """The place in `shown` of the best. The first keeps its place unless it is beaten."""
        best = 0
        for index in range(1, len(shown)):
            if (yield from self.beats(task, shown[index], shown[best])):
                best = index
        return best

    def expected_prompts(self, candidates: int) -> int:
        return 4 * expected_choices(candidates, self.k)


class PairwiseSliding(PairwiseHeapsort):
    def rank(self, task: Task) -> Steps[Ranking]:
        count = len(task.query.candidates)
        best = yield from top_by_bubbles(count, self.k, 2, partial(self.choose, task))
        return Ranking.from_order(best, count)

    def expected_prompts(self, candidates: int) -> int:
        return 2 * most_windows(candidates, self.k, 2)
