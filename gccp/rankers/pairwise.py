"""Pairwise ranking prompting (Qin et al., NAACL 2024): two passages, asked in both orders."""

from collections.abc import Mapping, Sequence
from itertools import combinations, islice
from typing import Any

import numpy as np

from gccp.errors import whole_number
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.lm.requests import Answer
from gccp.rankers.shared.label_prompt import LabelPrompt
from gccp.rankers.shared.sorting import Bubblesort, Heapsort
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task

PAIRS_AT_A_TIME = 5000  # all pairs of 1,000 candidates would not fit in memory
Match = tuple[Answer, Answer]  # with the first of the pair shown first, then with the second


class Pairwise(Ranker):
    """What the pairwise methods share: GCCP's prompt, with the rival in the anchor's place.

    Args:
        name: The method's name in costs.
        lm: The model that compares.
        prompt: The `template`, with `{query}`, `{doc}` and `{anchor}`, its `labels` and `prefix`.
        max_tokens: Where the `query` and each `doc` are cut.
    """

    def __init__(
        self, name: str, lm: LanguageModel, prompt: Mapping[str, Any], max_tokens: Mapping[str, int]
    ) -> None:
        self.name = name
        self._lm = lm
        self._prompt = LabelPrompt(prompt, ["doc", "anchor"], max_tokens)

    def play(self, task: Task, pairs: Sequence[tuple[int, int]]) -> Steps[list[Match]]:
        """Asks about each pair in both orders, since models favour one place."""

        def doc(index: int) -> Field:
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
    # Each is the lead of passage A over passage B. The first document is A, and then B.
    lead, swapped_lead = (answer.logprobs[-1] - answer.logprobs[0] for answer in match)
    if lead > 0 > swapped_lead:
        return 1.0
    if lead < 0 < swapped_lead:
        return 0.0
    return 0.5


class AllPairs(Pairwise):
    """PRP-Allpair (Qin et al., NAACL 2024): a candidate's score is its points against all others.

    Its arguments are those of `Pairwise`.
    """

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


class PairwiseHeapsort(Pairwise, Heapsort):
    """PRP-Heapsort (Qin et al., NAACL 2024), with the settings of llm-rankers.

    Args:
        k: How many candidates are sorted.
        **settings: The arguments of `Pairwise`.
    """

    prompts_a_choice = 4  # two children, each in both orders

    def __init__(self, k: int = 10, **settings: Any) -> None:
        super().__init__(**settings)
        self.k = whole_number("method.k", k)

    def choose(self, task: Task, shown: Sequence[int]) -> Steps[int]:
        """The first keeps its place unless it is beaten in both orders."""
        best = 0
        for index in range(1, len(shown)):
            is_better = yield from self.beats(task, shown[index], shown[best])
            if is_better:
                best = index
        return best


class PairwiseSliding(PairwiseHeapsort, Bubblesort):
    """PRP-Sliding (Qin et al., NAACL 2024). Its arguments are those of `PairwiseHeapsort`."""

    shown_at_once = 2
    prompts_a_choice = 2
