"""RG-YN and RG-S (Eq. 2-4): the model labels each document by itself."""

from collections.abc import Mapping
from typing import Any

from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.lm.requests import Labels
from gccp.rankers.shared.label_prompt import LabelPrompt, Relevance, probabilities_of
from gccp.rankers.shared.pointwise import best_answers
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class RelevanceGeneration(Ranker):
    """Relevance generation (Liang et al., 2022; Zhuang et al., NAACL 2024; the paper's Eq. 2-4).

    RG-YN asks whether the document is relevant, and RG-S for a grade from 0 to 4. They differ only
    in their prompt.

    Args:
        name: The method's name in costs and component scores.
        lm: The model that judges.
        prompt: The `template`, with `{query}` and `{doc}`, its `labels` and `prefix`.
        max_tokens: Where the `query` and the `doc` are cut.
        relevance: How the labels' probabilities become a score. See `Relevance`.
    """

    def __init__(
        self,
        name: str,
        lm: LanguageModel,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        relevance: str = "peak",
    ) -> None:
        self.name = name
        self._lm = lm
        self._prompt = LabelPrompt(prompt, ["doc"], max_tokens)
        self._relevance = Relevance(relevance)

    def rank(self, task: Task) -> Steps[Ranking]:
        docs = [self._prompt.field("doc", text) for text in task.passages]
        # A grade on a longer scale is no probability of relevance.
        is_yes_or_no = len(self._prompt.labels) == 2

        def request(doc: Field) -> Labels:
            return self._prompt.request(task.query.text, doc=doc)

        answers = yield from best_answers(
            task, self.name, self._lm, docs, request, self._relevance, is_yes_or_no
        )
        probabilities = probabilities_of(answers) if is_yes_or_no else None
        return Ranking(self._relevance(answers), probabilities=probabilities)
