"""A passage that a model writes for the query, with HyDE's prompts (Gao et al., ACL 2023)."""

from gccp.anchors.base import Anchor
from gccp.errors import whole_number
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field, Prompt, Template
from gccp.lm.requests import Generation
from gccp.scheduling.task import Steps, Task


class Synthetic(Anchor):
    """An anchor that does not depend on the candidates (the paper's Table 5).

    Args:
        generator: The model that writes it. The paper's is GPT-4o.
        template: The prompt, with `{query}`.
        query_tokens: Where the query is cut.
        new_tokens: How many tokens the model may write.
    """

    def __init__(
        self,
        generator: LanguageModel,
        template: str,
        query_tokens: int = 128,
        new_tokens: int = 128,
    ) -> None:
        self._generator = generator
        self._template = Template(template, ["query"])
        self._query_tokens = whole_number("max_tokens.query", query_tokens)
        self._new_tokens = whole_number("max_tokens.anchor", new_tokens)

    def build(self, task: Task, name: str) -> Steps[list[str]]:
        query = task.query.text
        field = Field(query, self._query_tokens, "max_tokens.query")
        prompt = Prompt(self._template.fill(query=field), query)
        request = Generation(prompt, self._new_tokens)
        (answer,) = yield from task.ask_once(name, self._generator, [request])
        return [answer.reply or query]
