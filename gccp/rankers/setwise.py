"""Setwise heapsort (Zhuang et al., SIGIR 2024): a prompt picks a parent or one of its children."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gccp.errors import whole_number
from gccp.lm.base import LanguageModel
from gccp.rankers.base import Ranker, Ranking
from gccp.rankers.heap import expected_choices, top_by_heap
from gccp.rankers.set_prompt import SetPrompt
from gccp.rankers.task import Steps, Task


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
        self._k = whole_number("method.k", k)

    def rank(self, task: Task) -> Steps[Ranking]:
        passages = task.passages

        def choose(family: list[int]) -> Steps[int]:
            request = self._prompt.request(task.query.text, [passages[at] for at in family])
            (answer,) = yield from task.ask(self.name, self._lm, [request])
            return int(np.argmax(answer.logprobs))

        best = yield from top_by_heap(len(passages), self._k, choose)
        return Ranking.from_order(best, len(passages))

    def expected_prompts(self, candidates: int) -> int:
        return expected_choices(candidates, self._k)
