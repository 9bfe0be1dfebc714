"""RG-YN and RG-S (Eq. 2-4): the model labels each document by itself."""

from collections.abc import Mapping
from typing import Any

from gccp.lm.base import LanguageModel
from gccp.rankers.shared.label_prompt import LabelPrompt, Relevance
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class RelevanceGeneration(Ranker):
    def __init__(
        self,
        name: str,
        lm: LanguageModel,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        relevance: str = "peak",
    ) -> None:
        self.name, self._lm = name, lm
        self._prompt = LabelPrompt(prompt, ["doc"], max_tokens)
        self._relevance = Relevance(relevance)

    def rank(self, task: Task) -> Steps[Ranking]:
        prompt, query = self._prompt, task.query.text
        requests = [prompt.request(query, doc=prompt.field("doc", text)) for text in task.passages]
        answers = yield from task.ask_once(self.name, self._lm, requests)
        # A grade on a longer scale is no probability of relevance.
        probabilities = Relevance("normalized")(answers) if len(prompt.labels) == 2 else None
        return Ranking(self._relevance(answers), probabilities=probabilities)
