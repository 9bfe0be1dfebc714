"""QG (Eq. 1): the mean log-probability of the query's tokens, given the document."""

from collections.abc import Mapping, Sequence

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field, Prompt, Template
from gccp.lm.requests import Answer, Likelihood
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.rankers.shared.pointwise import best_answers
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class QueryGeneration(Ranker):
    """Query generation (Sachan et al., EMNLP 2022; the paper's Eq. 1).

    The model is asked to write a question for the document. The score is the mean log-probability
    that it gives the tokens of the real query.

    Args:
        name: The method's name in costs and component scores.
        lm: The model. It must give the likelihood of a text, which OpenAI's API does not.
        prompt: The `template`, with `{doc}`.
        max_tokens: Where the `query` and the `doc` are cut.
    """

    def __init__(
        self, name: str, lm: LanguageModel, prompt: Mapping[str, str], max_tokens: Mapping[str, int]
    ) -> None:
        lm.require(Likelihood)
        self.name = name
        self._lm = lm
        self._template = Template(prompt["template"], ["doc"])
        self._limits = TokenLimits(max_tokens)

    def rank(self, task: Task) -> Steps[Ranking]:
        query = task.query.text
        target = self._limits.field("query", query)
        docs = [self._limits.field("doc", passage) for passage in task.passages]

        def request(doc: Field) -> Likelihood:
            return Likelihood(Prompt(self._template.fill(doc=doc), query), target)

        answers = yield from best_answers(task, self.name, self._lm, docs, request, _mean_logprobs)
        return Ranking(_mean_logprobs(answers))


def _mean_logprobs(answers: Sequence[Answer]) -> Scores:
    return np.array([np.add.reduce(answer.logprobs) / len(answer.logprobs) for answer in answers])
