"""Prompts that show several passages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gccp.errors import GccpError
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field, Parts, Template
from gccp.rankers.shared.label_prompt import LabelPrompt
from gccp.scheduling.ranker import Ranking
from gccp.scheduling.task import Steps, Task


class PassageList:
    """Passages, each in the template `passage`, separated by blank lines."""

    def __init__(self, passage: str) -> None:
        self._template = Template(passage, ["label", "doc"])

    def __call__(self, labels: Sequence[str], docs: Sequence[Field]) -> Parts:
        parts: Parts = ()
        for label, doc in zip(labels, docs, strict=False):
            parts += ("\n\n", *self._template.fill(label=label, doc=doc))
        return parts[1:]


class SetPrompt:
    """Asks which of up to `size` passages is the most relevant."""

    def __init__(self, spec: Mapping[str, Any], max_tokens: Mapping[str, int], size: int) -> None:
        self._prompt = LabelPrompt(spec, ["passages"], max_tokens)
        self._list = PassageList(spec["passage"])
        if size > len(self._prompt.labels):
            raise GccpError(
                f"{size} passages per prompt need {size} labels: lengthen prompts.setwise.labels."
            )

    def ask(
        self, task: Task, name: str, lm: LanguageModel, docs: Sequence[Field]
    ) -> Steps[list[int]]:
        """The documents' positions, best first."""
        passages = self._list(self._prompt.labels, docs)
        request = self._prompt.request(task.query.text, len(docs), passages=passages)
        (answer,) = yield from task.ask(name, lm, [request])
        order = Ranking(np.array(answer.logprobs)).order
        task.ledger.evidence.of(name).chose(order[0])
        return order
