"""RankGPT (Sun et al., EMNLP 2023): a window slides from the bottom of the list to its top."""

from collections.abc import Mapping, Sequence
from typing import Any

from gccp.errors import one_of, whole_number
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.rankers.shared.numbered_prompt import NumberedPrompt
from gccp.rankers.shared.set_prompt import SetPrompt
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class SlidingWindow(Ranker):
    """RankGPT (Sun et al., EMNLP 2023), with the settings of llm-rankers.

    Args:
        name: The method's name in costs.
        lm: The model that sorts a window.
        prompts: The prompt of each mode.
        max_tokens: Where the `query` and each `doc` are cut.
        mode: `likelihood` sorts a window by the probabilities of its passages' labels, as the
            paper's Flan-T5 rows do. `generation` has the model write the order.
        window: How many passages a prompt shows.
        step: How many places the window moves up each time.
        passes: How many times it goes through the list.
    """

    def __init__(
        self,
        name: str,
        lm: LanguageModel,
        prompts: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        mode: str = "likelihood",
        window: int = 4,
        step: int = 2,
        passes: int = 5,
    ) -> None:
        self.name = name
        self._lm = lm
        self._window = whole_number("method.window", window, 2)
        self._step = whole_number("method.step", step, 1, window - 1)
        self._passes = whole_number("method.passes", passes)
        self._limits = TokenLimits(max_tokens, "method.max_tokens.doc")
        prompt = prompts[one_of("method.mode", mode, ("likelihood", "generation"))]
        if mode == "likelihood":
            self._set_prompt = SetPrompt(prompt, max_tokens, window)
            self._sort = self._by_likelihood
        else:
            self._numbered_prompt = NumberedPrompt(prompt, self._limits)
            self._sort = self._by_generation

    def rank(self, task: Task) -> Steps[Ranking]:
        passages = [self._limits.field("doc", passage) for passage in task.passages]
        order = list(range(len(passages)))
        for start in self._starts(len(order)) * self._passes:
            shown = order[start : start + self._window]
            ranked = yield from self._sort(task, [passages[index] for index in shown])
            order[start : start + self._window] = [shown[index] for index in ranked]
        return Ranking.from_order(order, len(order))

    def expected_prompts(self, candidates: int) -> int:
        return len(self._starts(candidates)) * self._passes

    def _starts(self, count: int) -> list[int]:
        """The last window always starts at the top, whatever the list's length."""
        return [*range(count - self._window, 0, -self._step), 0] if count > 1 else []

    def _by_likelihood(self, task: Task, docs: Sequence[Field]) -> Steps[list[int]]:
        return self._set_prompt.ask(task, self.name, self._lm, docs)

    def _by_generation(self, task: Task, docs: Sequence[Field]) -> Steps[list[int]]:
        named = yield from self._numbered_prompt.ask(task, self.name, self._lm, docs, len(docs))
        return Ranking.from_order(named, len(docs)).order
