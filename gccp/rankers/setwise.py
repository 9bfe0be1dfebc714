"""Setwise (Zhuang et al., SIGIR 2024): sorts in which a prompt picks the best of three."""

from collections.abc import Mapping, Sequence
from typing import Any

from gccp.errors import whole_number
from gccp.lm.base import LanguageModel
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.rankers.shared.set_prompt import SetPrompt
from gccp.rankers.shared.sorting import Bubblesort, Heapsort
from gccp.scheduling.task import Steps, Task

SET_SIZE = 3  # a parent in the heap, and its two children


class Setwise(Heapsort):
    """Setwise heapsort (Zhuang et al., SIGIR 2024), with the settings of their llm-rankers.

    Args:
        name: The method's name in costs.
        lm: The model that picks the best passage of a set.
        prompt: The `template`, the `passage` within it, the passages' `labels` and the `prefix`.
        max_tokens: Where the `query` and each `doc` are cut.
        k: How many candidates are sorted.
    """

    def __init__(
        self,
        name: str,
        lm: LanguageModel,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        k: int = 10,
    ) -> None:
        self.name = name
        self.k = whole_number("method.k", k)
        self._lm = lm
        self._prompt = SetPrompt(prompt, max_tokens, SET_SIZE)
        self._limits = TokenLimits(max_tokens)

    def choose(self, task: Task, shown: Sequence[int]) -> Steps[int]:
        docs = [self._limits.field("doc", task.query.candidates[index].text) for index in shown]
        order = yield from self._prompt.ask(task, self.name, self._lm, docs)
        return order[0]


class SetwiseBubblesort(Setwise, Bubblesort):
    """Setwise bubblesort (Zhuang et al., SIGIR 2024). Its arguments are those of `Setwise`."""

    shown_at_once = SET_SIZE
