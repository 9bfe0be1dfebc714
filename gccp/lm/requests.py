"""The three things that a ranker can ask of a language model, and what comes back."""

import re
from typing import NamedTuple

from gccp.lm.prompt import Field, Prompt

# A cross-encoder is asked for these labels.
CLASSES = ("irrelevant", "relevant")
# Among a run's costs, the name for the seconds of anchors, sorting and aggregation.
OUTSIDE_MODEL = "(outside the model)"
# How reasoning models open their thinking, and how they close it: DeepSeek and Qwen, Magistral,
# Kimi, and gpt-oss, whose servers may drop its control tokens.
_THOUGHT_START = re.compile(
    r"\s*(<(\w+:)?(think|thinking|thought|reasoning)>|\[THINK\]|◁think▷|<\|channel\|>analysis)",
    re.IGNORECASE,
)
_THOUGHT_END = re.compile(
    r"</(?:\w+:)?(?:think|thinking|thought|reasoning)>|\[/THINK\]|◁/think▷"
    r"|<\|channel\|>final<\|message\|>|assistantfinal",
    re.IGNORECASE,
)


class Labels(NamedTuple):
    """Asks for each label's log-probability, which `Answer.logprobs` gives in their order.

    Attributes:
        prompt: What the model reads.
        labels: The possible answers, of which none may begin another.
        prefix: Words that the answer begins with before the label, such as `Passage`.
    """

    prompt: Prompt
    labels: tuple[str, ...]
    prefix: str = ""


class Likelihood(NamedTuple):
    """The log-probability of each token of `target` as the answer, with no end token."""

    prompt: Prompt
    target: Field


class Generation(NamedTuple):
    """Asks for the greedy answer of up to `max_tokens` tokens, which `Answer.text` gives."""

    prompt: Prompt
    max_tokens: int


Request = Labels | Likelihood | Generation


class Cost(NamedTuple):
    """What answers cost. `missing_labels` counts the labels that a server did not list."""

    prompts: int = 0
    prompt_tokens: int = 0
    generated_tokens: int = 0
    missing_labels: int = 0
    seconds: float = 0.0


class Answer(NamedTuple):
    """A model's answer to one request.

    Attributes:
        logprobs: A log-probability for each label, or for each token of a likelihood's target.
        text: The generated text. For labels, it is the token that a server wrote in their place.
        cost: The prompts, tokens and seconds that it took.
        hardware: Where those seconds were measured, since the cache may carry them elsewhere.
    """

    logprobs: tuple[float, ...] = ()
    text: str = ""
    cost: Cost = Cost(prompts=1)
    hardware: str = ""

    @property
    def reply(self) -> str:
        """The text without the thinking that a reasoning model puts before it."""
        rest = _THOUGHT_END.split(self.text)[-1]
        return "" if _THOUGHT_START.match(rest) else rest.strip()

    @property
    def has_no_label(self) -> bool:
        """Whether a server listed none of the labels. `logprobs` then say nothing."""
        return 0 < len(self.logprobs) <= self.cost.missing_labels

    @property
    def is_empty(self) -> bool:
        """Whether the model gave nothing at all: no text and no probability."""
        return not self.text and (not self.logprobs or self.has_no_label)
