"""TourRank (Chen et al., WWW 2025): tournaments in which the model names each group's survivors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gccp._internal.digest import digest
from gccp.errors import GccpError, whole_number
from gccp.lm.base import LanguageModel
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.rankers.shared.numbered_prompt import NumberedPrompt
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task, together


class TourRank(Ranker):
    """TourRank (Chen et al., WWW 2025). A candidate gets a point for each stage that it survives.

    Args:
        name: The method's name in costs.
        lm: A chat model with a window that holds a whole group.
        prompt: The `template`, and the `passage` within it.
        max_tokens: Where the `query` and each `doc` are cut.
        survivors: How many candidates are left after each stage.
        group_sizes: How many passages a prompt shows in each stage.
        tournaments: How many tournaments are summed.
        seed: Decides the order in which a group is shown.
    """

    def __init__(
        self,
        name: str,
        lm: LanguageModel,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        survivors: Sequence[int],
        group_sizes: Sequence[int],
        tournaments: int,
        seed: int,
    ) -> None:
        are_lists = isinstance(survivors, list | tuple) and isinstance(group_sizes, list | tuple)
        if not (are_lists and 0 < len(survivors) == len(group_sizes)):
            raise GccpError("method.survivors and method.group_sizes must each list all stages.")
        self.name = name
        self._lm = lm
        self._limits = TokenLimits(max_tokens)
        self._prompt = NumberedPrompt(prompt, self._limits)
        self._stages = [
            (whole_number("Each of method.survivors", n), whole_number("A group's size", size, 2))
            for n, size in zip(survivors, group_sizes, strict=True)
        ]
        self._tournaments = whole_number("method.tournaments", tournaments)
        self._seed = whole_number("seed", seed, 0)

    def rank(self, task: Task) -> Steps[Ranking]:
        points = np.zeros(len(task.query.candidates))
        tournaments = [self._tournament(task, number) for number in range(self._tournaments)]
        results = yield from together(tournaments)
        for advanced in results:
            np.add.at(points, advanced, 1)
        return Ranking(points)

    def expected_prompts(self, candidates: int) -> int:
        return self._tournaments * sum(map(len, self._quotas(candidates)))

    def _quotas(self, count: int) -> list[list[int]]:
        """How many survive in each group, for each stage that a list of this length needs."""
        stages = []
        for survivors, size in self._stages:
            if survivors < count:
                groups = math.ceil(count / size)
                # The survivors' places are dealt to the groups in turn, and each has at least one.
                quotas = [len(range(index, survivors, groups)) or 1 for index in range(groups)]
                stages.append(quotas)
                count = sum(quotas)
        return stages or ([[1]] if count > 1 else [])

    def _tournament(self, task: Task, number: int) -> Steps[list[int]]:
        """Returns each candidate once for each stage that it survived."""
        playing = list(range(len(task.query.candidates)))
        advanced = []
        for stage, quotas in enumerate(self._quotas(len(playing))):
            matches = [
                self._match(task, playing[index :: len(quotas)], quota, [number, stage])
                for index, quota in enumerate(quotas)
            ]
            results = yield from together(matches)
            playing = sorted(index for winners in results for index in winners)
            advanced += playing
        return advanced

    def _match(self, task: Task, group: list[int], quota: int, turn: list[int]) -> Steps[list[int]]:
        if len(group) <= quota:
            return group
        shown = sorted(group, key=lambda index: digest([self._seed, task.query.text, *turn, index]))
        docs = [self._limits.field("doc", task.query.candidates[index].text) for index in shown]
        named = yield from self._prompt.ask(task, self.name, self._lm, docs, quota)
        # Places that the model leaves open go by first-stage order, and are counted as missing.
        return list(dict.fromkeys([*(shown[index] for index in named), *group]))[:quota]
