"""Setwise (Zhuang et al., SIGIR 2024): sorts in which a prompt picks the best of three."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from gccp.errors import whole_number
from gccp.lm.base import LanguageModel
from gccp.rankers.shared.bubble import most_windows, top_by_bubbles
from gccp.rankers.shared.heap import expected_choices, top_by_heap
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.rankers.shared.set_prompt import SetPrompt
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class Setwise(Ranker):
    def __init__(
        self,
        name: str,
        lm: LanguageModel,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        k: int = 10,
    ) -> None:
        self.name, self._lm = name, lm
        self._prompt = SetPrompt(prompt, max_tokens, 3)
        self._limits = TokenLimits(max_tokens)
        self.k = whole_number("method.k", k)

    def rank(self, task: Task) -> Steps[Ranking]:
        count = len(task.query.candidates)
        best = yield from top_by_heap(count, self.k, partial(self.choose, task))
        return Ranking.from_order(best, count)

    def choose(self, task: Task, shown: Sequence[int]) -> Steps[int]:
        """The place in `shown` of the best of these candidates."""
        docs = [self._limits.field("doc", task.query.candidates[index].text) for index in shown]
        return (yield from self._prompt.ask(task, self.name, self._lm, docs))[0]

    def expected_prompts(self, candidates: int) -> int:
        return expected_choices(candidates, self.k)


class SetwiseBubblesort(Setwise):
    def rank(self, task: Task) -> Steps[Ranking]:
        count = len(task.query.candidates)
        best = yield from top_by_bubbles(count, self.k, 3, partial(self.choose, task))
        return Ranking.from_order(best, count)

    def expected_prompts(self, candidates: int) -> int:
        return most_windows(candidates, self.k, 3)
