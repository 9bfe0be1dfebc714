"""Not in the paper, and supervised: a model trained to classify a query and a passage."""

from collections.abc import Mapping

import numpy as np

from gccp.lm.base import LanguageModel
from gccp.lm.prompt import MODELS_LENGTH, Field, Prompt
from gccp.lm.requests import CLASSES, Labels
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class CrossEncoder(Ranker):
    """A trained classifier that reads the query and a passage together (Nogueira and Cho, 2019).

    The score is the log-odds of relevance, which for a model with one output is its logit.

    Args:
        name: The method's name in costs and component scores.
        model: The classifier.
        max_tokens: Where the `query` and the `doc` are cut. A passage is cut further if the
            two would not fit the model.
    """

    def __init__(self, name: str, model: LanguageModel, max_tokens: Mapping[str, int]) -> None:
        self.name = name
        self._model = model
        self._limits = TokenLimits(max_tokens)

    def rank(self, task: Task) -> Steps[Ranking]:
        query = self._limits.field("query", task.query.text)
        room = self._model.room_beside(query)
        requests = []
        for text in task.passages:
            doc = self._limits.field("doc", text)
            if room is not None and room < doc.max_tokens:
                doc = Field(text, room, MODELS_LENGTH)
            requests.append(Labels(Prompt((query, doc), query.text), CLASSES))
        answers = yield from task.ask_once(self.name, self._model, requests)
        irrelevant, relevant = np.array([answer.logprobs for answer in answers]).T
        return Ranking(relevant - irrelevant, probabilities=np.exp(relevant))
