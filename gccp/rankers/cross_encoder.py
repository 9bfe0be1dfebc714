"""Not in the paper, and supervised: a model trained to classify a query and a passage."""

from collections.abc import Mapping, Sequence

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import MODELS_LENGTH, Field, Prompt
from gccp.lm.requests import CLASSES, Answer, Labels
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.rankers.shared.pointwise import best_answers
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
        room = self._model.room_beside(task.reader.as_sent_field(self._model, query))
        docs = [self._limits.field("doc", text) for text in task.passages]
        if room is not None and room < docs[0].max_tokens:
            docs = [Field(text, room, MODELS_LENGTH) for text in task.passages]

        def request(doc: Field) -> Labels:
            return Labels(Prompt((query, doc), query.text), CLASSES)

        answers = yield from best_answers(
            task, self.name, self._model, docs, request, _log_odds, gives_probabilities=True
        )
        probabilities = np.exp([answer.logprobs[1] for answer in answers])
        return Ranking(_log_odds(answers), probabilities=probabilities)


def _log_odds(answers: Sequence[Answer]) -> Scores:
    irrelevant, relevant = np.array([answer.logprobs for answer in answers]).T
    return np.asarray(relevant - irrelevant)
