"""A prompt that shows numbered passages, and has the model write the numbers of the best."""

from collections.abc import Mapping, Sequence
from typing import Any

from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field, Prompt, Template
from gccp.lm.requests import Cost, Generation
from gccp.rankers.shared.label_prompt import TokenLimits
from gccp.rankers.shared.permutation import read_permutation
from gccp.rankers.shared.set_prompt import PassageList
from gccp.scheduling.task import Steps, Task

# The answer has room for this many tokens a passage. "[12] > " takes five in most vocabularies.
TOKENS_AN_IDENTIFIER = 6


class NumberedPrompt:
    """Asks for a written order of passages.

    Args:
        spec: An entry of conf/prompts.yaml, with a `template` and a `passage`.
        limits: Where the query is cut.
    """

    def __init__(self, spec: Mapping[str, Any], limits: TokenLimits) -> None:
        self._template = Template(spec["template"], ["query", "passages"], ["count", "wanted"])
        self._list = PassageList(spec["passage"])
        self._limits = limits

    def ask(
        self, task: Task, name: str, lm: LanguageModel, docs: Sequence[Field], wanted: int
    ) -> Steps[list[int]]:
        """The positions of up to `wanted` documents, as the model named them."""
        query = task.query.text
        count = len(docs)
        parts = self._template.fill(
            query=self._limits.field("query", query),
            passages=self._list([str(number) for number in range(1, count + 1)], docs),
            count=str(count),
            wanted=str(wanted),
        )
        request = Generation(Prompt(parts, query), TOKENS_AN_IDENTIFIER * wanted)
        (answer,) = yield from task.ask(name, lm, [request])
        permutation = read_permutation(answer.reply, count)
        named = permutation.positions[:wanted]
        missing = wanted - len(named)
        task.ledger.charge(name, Cost(missing_labels=missing))
        answers = task.ledger.evidence.of(name)
        answers.labelled(len(named) / wanted, wanted, missing, answer)
        answers.chose(named[0] if named else None)
        if answer.reply and not permutation.is_sure:
            answers.unclear += 1
        return named
