"""A prompt that shows numbered passages, and has the model write the numbers of the best."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field, Prompt, Template
from gccp.lm.requests import Cost, Generation
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.rankers.shared.set_prompt import PassageList
from gccp.scheduling.task import Steps, Task

TOKENS_AN_IDENTIFIER = 6


class NumberedPrompt:
    def __init__(self, spec: Mapping[str, Any], limits: TokenLimits) -> None:
        self._template = Template(spec["template"], ["query", "passages"], ["count", "wanted"])
        self._list = PassageList(spec["passage"])
        self._limits = limits

    def ask(
        self, task: Task, name: str, lm: LanguageModel, docs: Sequence[Field], wanted: int
    ) -> Steps[list[int]]:
        """The positions of up to `wanted` documents, as the model named them."""
        query, count = task.query.text, len(docs)
        parts = self._template.fill(
            query=self._limits.field("query", query),
            passages=self._list([str(number) for number in range(1, count + 1)], docs),
            count=str(count),
            wanted=str(wanted),
        )
        request = Generation(Prompt(parts, query), TOKENS_AN_IDENTIFIER * wanted)
        (answer,) = yield from task.ask(name, lm, [request])
        named = named_positions(answer.reply, count)[:wanted]
        missing = wanted - len(named)
        task.ledger.charge(name, Cost(missing_labels=missing))
        heard = task.ledger.evidence.of(name)
        heard.labelled(len(named) / wanted, wanted, missing, answer)
        heard.chose(named[0] if named else None)
        return named


def named_positions(text: str, count: int) -> list[int]:
    """The passages that an answer names, without repeats and numbers that no passage has."""
    # Bare numbers count only if none is in brackets: "the 4 passages: [2] > [1]".
    numbers = re.findall(r"\[([0-9]{1,9})\]", text) or re.findall(r"[0-9]{1,9}", text)
    return list(dict.fromkeys(int(n) - 1 for n in numbers if 1 <= int(n) <= count))
