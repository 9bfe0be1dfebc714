"""Prompts that show several passages."""

from collections.abc import Mapping, Sequence
from typing import Any

from gccp.errors import GccpError
from gccp.lm.prompt import Field, Parts, Template
from gccp.lm.requests import Labels
from gccp.rankers.label_prompt import LabelPrompt


class PassageList:
    """Passages, each in the template `passage`, parted by blank lines."""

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
                f"{size} passages a prompt need {size} labels: lengthen prompts.setwise.labels."
            )

    def request(self, query: str, passages: Sequence[str]) -> Labels:
        docs = [self._prompt.field("doc", passage) for passage in passages]
        return self._prompt.request(
            query, len(docs), passages=self._list(self._prompt.labels, docs)
        )
