"""Reads scores out of a server's replies."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from gccp.errors import GccpError, Unavailable
from gccp.lm.openai.failures import TRY_AGAIN, PassingFailure
from gccp.lm.spellings import as_text, letter_cases

LABEL_FLOOR = -20.0  # for a label that the server did not list


class Step(NamedTuple):
    """A generated token, and the likeliest tokens at its position."""

    token: str
    top: list[tuple[str, Any]]  # each token once; a log-probability may be null


def is_ollama(reply: Any) -> bool:
    return getattr(reply, "system_fingerprint", None) == "fp_ollama"


def continuation_fields(reply: Any) -> dict[str, bool] | None:
    """The fields with which this server goes on from an answer begun for it, if it can.

    Each server is known by a field that it alone adds to OpenAI's format.
    """
    choice = reply.choices[0]
    if is_ollama(reply) or hasattr(reply, "timings"):  # llama.cpp
        return {}
    if hasattr(choice, "matched_stop"):  # SGLang
        return {"continue_final_message": True}
    if hasattr(choice, "stop_reason") or hasattr(reply, "prompt_logprobs"):  # vLLM
        return {"continue_final_message": True, "add_generation_prompt": False}
    return None


def written_text(choice: Any, chat: bool) -> str:
    """A server may take the thinking out of the answer, which then holds only its opening."""
    text = (choice.message.content if chat else choice.text) or ""
    thoughts = ("reasoning", "reasoning_content") if chat else ()
    has_thought = any(getattr(choice.message, name, None) for name in thoughts)
    return "<think>" if has_thought and not text.strip() else text


def generated_steps(choice: Any, chat: bool) -> list[Step]:
    """It is empty if the model wrote nothing."""
    logprobs = choice.logprobs.to_dict(warnings=False) if choice.logprobs else {}
    if logprobs.get("content"):  # chat's form, which llama.cpp uses for completions too
        entries = logprobs["content"]
        steps = [Step(e["token"], _each_once(e.get("top_logprobs") or ())) for e in entries]
    else:
        pairs = zip(logprobs.get("tokens") or (), logprobs.get("top_logprobs") or (), strict=False)
        steps = [Step(token, list((top or {}).items())) for token, top in pairs]
    if any(step.top for step in steps):
        return steps
    text = written_text(choice, chat)
    if text == "<think>" and not steps:
        return [Step(text, [])]
    if not text:
        return []
    raise Unavailable(
        "The server sent no log-probabilities. Start it with them on, "
        + ("" if chat else "try model.api=chat (Ollama has them there alone), ")
        + "or use a method that needs none: method=rankgpt method.mode=generation."
    )


def _each_once(entries: Sequence[dict[str, Any]]) -> list[tuple[str, Any]]:
    """vLLM has listed the written token twice. Only llama.cpp's ids tell look-alikes apart."""
    first: dict[tuple[Any, str], Any] = {}
    for entry in entries:
        first.setdefault((entry.get("id"), entry["token"]), entry.get("logprob"))
    return [(token, logprob) for (_, token), logprob in first.items()]


def label_logprobs(
    steps: Sequence[Step], labels: Sequence[str], prefix: str, any_case: bool
) -> tuple[tuple[float, ...], int, str]:
    """Each label's log-probability, how many the server did not list, and the token it wrote.

    Where an answer cannot be begun for the model, the labels are read at its first token that is
    not a part of `prefix`.
    """
    spellings = [letter_cases(label, labels) if any_case else [label] for label in labels]
    prefixes = letter_cases(prefix, ()) if any_case else [prefix]
    said = ""
    step = Step("", [])
    for step in steps:
        said += as_text(step.token)
        is_label = any(as_text(step.token).strip() in forms for forms in spellings)
        if is_label or not any(beginning.startswith(said.strip(" \n*")) for beginning in prefixes):
            break
    known = [logprob for _, logprob in step.top if logprob is not None]
    found = [
        [logprob for token, logprob in step.top if as_text(token).strip() in forms]
        for forms in spellings
    ]
    if (step.top and not known) or any(None in logprobs for logprobs in found):
        raise PassingFailure(f"The server sent null for a label's log-probability. {TRY_AGAIN}")
    if any(map(math.isnan, known)):
        raise PassingFailure(f"The server sent NaN for a log-probability. {TRY_AGAIN}")
    # A token with no chance at all is as good as not listed.
    found = [[logprob for logprob in logprobs if logprob != -math.inf] for logprobs in found]
    # Below all that is listed, so a missing label never beats one that is there.
    floor = min([LABEL_FLOOR, *(logprob - 1 for logprob in known if math.isfinite(logprob))])
    logprobs = tuple(_log_sum(listed) if listed else floor for listed in found)
    return logprobs, found.count([]), step.token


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
    return Unavailable(
        "The server did not echo the whole prompt's log-probabilities, which QG needs: "
        "use a method without QG, such as method=pagc-yg."
    )


def _log_sum(logprobs: Sequence[float]) -> float:
    most = max(logprobs)
    return most + math.log(sum(math.exp(logprob - most) for logprob in logprobs))
