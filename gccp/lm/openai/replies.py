"""Reads scores out of a server's replies."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from gccp.errors import GccpError, Unavailable
from gccp.lm.openai.failures import TRY_AGAIN, PassingFailure
from gccp.lm.spellings import letter_cases

LABEL_FLOOR = -20.0


class Step(NamedTuple):
    """A generated token, and the likeliest tokens at its position."""

    token: str
    top: list[tuple[str, Any]]  # a log-probability may be null


def is_ollama(reply: Any) -> bool:
    return getattr(reply, "system_fingerprint", None) == "fp_ollama"


def continues_answers(reply: Any) -> bool:
    """Ollama and llama.cpp, which alone sends `timings`, go on from an answer begun for them."""
    return is_ollama(reply) or hasattr(reply, "timings")


def generated_steps(choice: Any, chat: bool) -> list[Step]:
    logprobs = choice.logprobs.to_dict(warnings=False) if choice.logprobs else {}
    if logprobs.get("content"):  # chat's form, which llama.cpp uses for completions too
        steps = [
            Step(
                entry["token"],
                [(t["token"], t.get("logprob")) for t in entry.get("top_logprobs") or ()],
            )
            for entry in logprobs["content"]
        ]
    else:
        pairs = zip(logprobs.get("tokens") or (), logprobs.get("top_logprobs") or (), strict=False)
        steps = [Step(token, list((top or {}).items())) for token, top in pairs]
    # A server may take the thinking out of the answer, and report on none of it.
    thoughts = ("reasoning", "reasoning_content") if chat else ()
    if not steps and any(getattr(choice.message, name, None) for name in thoughts):
        return [Step("<think>", [])]
    text = choice.message.content if chat else choice.text
    # A model that ends its answer at once has no position to report on.
    ended_at_once = (
        not steps and not text and choice.logprobs is not None and choice.finish_reason == "stop"
    )
    if not ended_at_once and not any(step.top for step in steps):
        raise Unavailable(
            "The server sent no log-probabilities. Start it with them on, "
            + ("" if chat else "try model.api=chat (Ollama has them there alone), ")
            + "or use a method that needs none: method=rankgpt method.mode=generation."
        )
    return steps


def label_logprobs(
    steps: Sequence[Step], labels: Sequence[str], prefix: str, any_case: bool
) -> tuple[tuple[float, ...], int, str]:
    """Each label's log-probability, how many the server did not list, and the token it wrote.

    Where an answer cannot be begun for the model, the labels are read at its first token that is
    not a part of `prefix`.
    """
    spellings = [letter_cases(label, labels) if any_case else [label] for label in labels]
    prefixes = letter_cases(prefix, ()) if any_case else [prefix]
    said, step = "", Step("", [])
    for step in steps:
        said += step.token
        is_label = any(step.token.strip() in forms for forms in spellings)
        if is_label or not any(beginning.startswith(said.strip(" \n*")) for beginning in prefixes):
            break
    known = [logprob for _, logprob in step.top if logprob is not None]
    found = [
        [logprob for token, logprob in step.top if token.strip() in forms] for forms in spellings
    ]
    if (step.top and not known) or any(None in logprobs for logprobs in found):
        raise PassingFailure(f"The server sent null for a label's log-probability. {TRY_AGAIN}")
    # Below all that is listed, so a missing label never beats one that is there.
    floor = min([LABEL_FLOOR, *(logprob - 1 for logprob in known)])
    return (
        tuple(_log_sum(listed) if listed else floor for listed in found),
        found.count([]),
        step.token,
    )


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
    written = reply.usage.completion_tokens
    last = len(pieces) - (1 if written is None else written)  # one token was asked for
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
