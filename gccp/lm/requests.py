"""The three things that a ranker can ask of a language model, and what comes back."""

from dataclasses import dataclass
from typing import NamedTuple

from gccp.lm.prompt import Field, Prompt


@dataclass(frozen=True, slots=True)
class Labels:
    """The log-probability of each label, as the words that follow `prefix` in the answer."""

    prompt: Prompt
    labels: tuple[str, ...]
    prefix: str = ""


@dataclass(frozen=True, slots=True)
class Likelihood:
    """The log-probability of each token of `target` as the answer, with no end token."""

    prompt: Prompt
    target: Field


@dataclass(frozen=True, slots=True)
class Generation:
    """The greedy answer."""

    prompt: Prompt
    max_tokens: int


Request = Labels | Likelihood | Generation


class Cost(NamedTuple):
    prompts: int = 0
    prompt_tokens: int = 0
    generated_tokens: int = 0
    missing_labels: int = 0
    seconds: float = 0.0

    def plus(self, other: "Cost") -> "Cost":
        return Cost._make(mine + theirs for mine, theirs in zip(self, other, strict=True))


class Answer(NamedTuple):
    logprobs: tuple[float, ...] = ()
    text: str = ""  # for labels, the token that a server wrote in their place
    cost: Cost = Cost(prompts=1)
    hardware: str = ""  # where cost.seconds was measured, which the cache may carry elsewhere

    @property
    def reply(self) -> str:
        """The text without the thinking that a reasoning model puts before it."""
        _, closed, rest = self.text.rpartition("</think>")
        return "" if not closed and rest.startswith("<think>") else rest.strip()
