"""Not in the paper, and supervised: a model trained to classify a query and a passage."""

from collections.abc import Mapping

import numpy as np

from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Prompt
from gccp.lm.requests import CLASSES, Labels
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class CrossEncoder(Ranker):
    """The score is the log-odds of relevance, which for a model with one output is its logit."""

    def __init__(self, name: str, model: LanguageModel, max_tokens: Mapping[str, int]) -> None:
        self.name, self._model = name, model
        self._limits = TokenLimits(max_tokens)

    def rank(self, task: Task) -> Steps[Ranking]:
        query = self._limits.field("query", task.query.text)
        pairs = [(query, self._limits.field("doc", text)) for text in task.passages]
        requests = [Labels(Prompt(pair, query.text), CLASSES) for pair in pairs]
        answers = yield from task.ask_once(self.name, self._model, requests)
        irrelevant, relevant = np.array([answer.logprobs for answer in answers]).T
        return Ranking(relevant - irrelevant, probabilities=np.exp(relevant))
