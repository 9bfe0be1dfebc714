"""Not in the paper, and supervised: a language model that was trained to say yes or no."""

from collections.abc import Mapping
from typing import Any

from gccp.lm.base import LanguageModel
from gccp.rankers.shared.label_prompt import LabelPrompt, Relevance
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class TrainedReranker(Ranker):
    """The score is the softmax over the model's labels, as in its training."""

    def __init__(
        self,
        name: str,
        model: LanguageModel,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        instruction: str | None = None,
    ) -> None:
        self.name, self._model = name, model
        self._fixed = {} if instruction is None else {"instruction": (str(instruction),)}
        self._prompt = LabelPrompt(prompt, ["doc", *self._fixed], max_tokens)

    def rank(self, task: Task) -> Steps[Ranking]:
        prompt, query = self._prompt, task.query.text
        requests = [
            prompt.request(query, None, doc=prompt.field("doc", text), **self._fixed)
            for text in task.passages
        ]
        answers = yield from task.ask_once(self.name, self._model, requests)
        probabilities = Relevance("normalized")(answers)
        return Ranking(probabilities, probabilities=probabilities)
