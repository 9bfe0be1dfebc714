"""Not in the paper, and supervised: a language model that was trained to say yes or no."""

from collections.abc import Mapping
from typing import Any

from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.lm.requests import Labels
from gccp.rankers.shared.label_prompt import LabelPrompt, Relevance, probabilities_of
from gccp.rankers.shared.pointwise import best_answers
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task


class TrainedReranker(Ranker):
    """monoT5 (Nogueira et al., 2020), Qwen3-Reranker (Zhang et al., 2025) and similar models.

    The score is the softmax over the model's two labels, as in its training.

    Args:
        name: The method's name in costs and component scores.
        model: The trained model.
        prompt: The `template` and the `labels` that it was trained with.
        max_tokens: Where the `query` and the `doc` are cut.
        instruction: The text for the template's `{instruction}`, if it has one.
    """

    def __init__(
        self,
        name: str,
        model: LanguageModel,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        instruction: str | None = None,
    ) -> None:
        self.name = name
        self._model = model
        self._fixed = {} if instruction is None else {"instruction": (str(instruction),)}
        self._prompt = LabelPrompt(prompt, ["doc", *self._fixed], max_tokens)

    def rank(self, task: Task) -> Steps[Ranking]:
        docs = [self._prompt.field("doc", text) for text in task.passages]
        score = Relevance("normalized")

        def request(doc: Field) -> Labels:
            return self._prompt.request(task.query.text, None, doc=doc, **self._fixed)

        answers = yield from best_answers(task, self.name, self._model, docs, request, score, True)
        return Ranking(score(answers), probabilities=probabilities_of(answers))
