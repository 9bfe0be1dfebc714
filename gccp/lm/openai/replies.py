"""Reads scores out of a server's replies."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from gccp.errors import GccpError

LABEL_FLOOR = -20.0


class Step(NamedTuple):
    """A generated token, and the likeliest tokens at its position."""

    token: str
    top: list[tuple[str, float]]


def generated_steps(choice: Any, chat: bool) -> list[Step]:
    logprobs = choice.logprobs
    if chat:
        steps = [
            Step(one.token, [(top.token, top.logprob) for top in one.top_logprobs or ()])
            for one in (logprobs and logprobs.content) or ()
        ]
    else:
        pairs = (
            zip(logprobs.tokens or (), logprobs.top_logprobs or (), strict=False)
            if logprobs
            else ()
        )
        steps = [Step(token, list((top or {}).items())) for token, top in pairs]
    text = choice.message.content if chat else choice.text
    # A model that ends its answer at once has no position to report on.
    ended_at_once = (
        not steps and not text and logprobs is not None and choice.finish_reason == "stop"
    )
    if not ended_at_once and not any(step.top for step in steps):
        raise GccpError(
            "The server sent no log-probabilities. Start it with them on, or use a method that "
            "needs none: method=rankgpt method.mode=generation."
        )
    return steps


def label_logprobs(
    steps: Sequence[Step], labels: Sequence[str], prefix: str
) -> tuple[tuple[float, ...], int]:
    """Each label's log-probability, and how many the server did not list.

    A chat answer cannot be begun for the model, so the labels are read at its first token that
    is not a part of `prefix`.
    """
    said, top = "", []
    for step in steps:
        said, top = said + step.token, step.top
        is_label = step.token.strip() in labels
        if is_label or not prefix.startswith(said.strip(" \n*")):
            break
    # Below all that is listed, so a missing label never beats one that is there.
    floor = min([LABEL_FLOOR, *(logprob - 1 for _, logprob in top)])
    found = [[logprob for token, logprob in top if token.strip() == label] for label in labels]
    return tuple(_log_sum(one) if one else floor for one in found), found.count([])


def echoed_logprobs(reply: Any, prompt: str, target: str) -> tuple[float, ...]:
    """The log-probabilities of the tokens of `target`, from the echo of it after `prompt`."""
    logprobs = reply.choices[0].logprobs
    if not (logprobs and logprobs.tokens and logprobs.token_logprobs and reply.usage):
        raise _no_echo()
    # Servers disagree on text_offset (start tokens, bytes), so the tokens' own text is searched.
    pieces = [_visible_ascii(token) for token in logprobs.tokens]
    ending = _visible_ascii(prompt)[-32:]
    copies = len(re.findall(f"(?={re.escape(ending)})", _visible_ascii(prompt)))
    echoes = list(re.finditer(f"(?={re.escape(ending)})", "".join(pieces)))
    if not ending or len(echoes) < copies:
        raise _no_echo()
    prompt_end = echoes[copies - 1].start() + len(ending)
    first = bisect_left(list(accumulate(map(len, pieces))), prompt_end) + 1
    last = len(pieces) - reply.usage.completion_tokens
    values = logprobs.token_logprobs[first:last]
    # llama-cpp-python's echo is one place off for a model with no start token, and ends early.
    if not values or None in values or "".join(pieces[first:last]) != _visible_ascii(target):
        raise _no_echo()
    return tuple(values)


def _visible_ascii(text: str) -> str:
    """What survives in a token's text: a token may hold only a part of another character."""
    return "".join(character for character in text if "!" <= character <= "~")


def _no_echo() -> GccpError:
    return GccpError(
        "The server did not echo the whole prompt's log-probabilities, which QG needs: "
        "use a method without QG, such as method=pagc-yg."
    )


def _log_sum(logprobs: Sequence[float]) -> float:
    most = max(logprobs)
    return most + math.log(sum(math.exp(logprob - most) for logprob in logprobs))
