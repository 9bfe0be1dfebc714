"""Reads scores out of a server's replies."""

import math
import re
from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate
from typing import Any, NamedTuple

from gccp.errors import Unavailable
from gccp.lm.openai.failures import TRY_AGAIN, BadReply
from gccp.lm.spellings import as_text, letter_cases

Reply = dict[str, Any]

LABEL_FLOOR = -20.0  # for a label that the server did not list
NOT_A_NUMBER = f"The server sent null, NaN or infinity for a log-probability. {TRY_AGAIN}"
NO_ECHO = (
    "The server did not echo the whole prompt's log-probabilities, which QG needs: "
    "use a method without QG, such as method=pagc-yg."
)


class Step(NamedTuple):
    """A generated token, and the likeliest tokens at its position."""

    token: str
    top: list[tuple[str, Any]]  # each token once; a log-probability may be null


def is_ollama(reply: Reply) -> bool:
    return reply.get("system_fingerprint") == "fp_ollama"


def token_count(reply: Reply, field: str, default: int = 0) -> int:
    count = (reply.get("usage") or {}).get(field)
    return default if count is None else int(count)


def prefill_fields(reply: Reply) -> dict[str, bool] | None:
    """The fields with which this server continues an answer that we begin, or None if it cannot.

    Each server is recognised by a field that it alone adds to OpenAI's format.
    """
    choice = reply["choices"][0]
    if is_ollama(reply) or "timings" in reply:  # llama.cpp
        return {}
    if "matched_stop" in choice:  # SGLang
        return {"continue_final_message": True}
    if "stop_reason" in choice or "prompt_logprobs" in reply:  # vLLM
        return {"continue_final_message": True, "add_generation_prompt": False}
    return None


def written_text(choice: Reply, chat: bool) -> str:
    """The answer's text, or `<think>` if all of it is thinking that the server has taken out."""
    message = choice["message"] if chat else {"content": choice["text"]}
    text = message.get("content") or ""
    has_thought = message.get("reasoning") or message.get("reasoning_content")
    return "<think>" if has_thought and not text.strip() else text


def generated_steps(choice: Reply, chat: bool) -> list[Step]:
    """The generated tokens with their alternatives. It is empty if the model wrote nothing."""
    logprobs = choice.get("logprobs") or {}
    if entries := logprobs.get("content"):  # chat's form, which llama.cpp uses for completions too
        steps = [Step(e["token"], _without_repeats(e.get("top_logprobs") or ())) for e in entries]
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
        + ("" if chat else "try model.api=chat (Ollama has them only there), ")
        + "or use a method that needs none: method=rankgpt method.mode=generation."
    )


def _without_repeats(entries: Sequence[dict[str, Any]]) -> list[tuple[str, Any]]:
    """vLLM has listed the written token twice. Only llama.cpp's ids tell look-alikes apart."""
    first: dict[tuple[Any, str], Any] = {}
    for entry in entries:
        first.setdefault((entry.get("id"), entry["token"]), entry.get("logprob"))
    return [(token, logprob) for (_, token), logprob in first.items()]


def label_logprobs(
    steps: Sequence[Step], labels: Sequence[str], prefix: str, any_case: bool
) -> tuple[tuple[float, ...], int, str]:
    """Each label's log-probability, how many the server did not list, and the token it wrote.

    If the model had to write `prefix` itself, the labels are read at the first token after it.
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
    has_null = (step.top and not known) or any(None in logprobs for logprobs in found)
    if has_null or not all(logprob < math.inf for logprob in known):
        raise BadReply(NOT_A_NUMBER)
    # A token with no chance at all is as good as not listed.
    found = [[logprob for logprob in logprobs if logprob != -math.inf] for logprobs in found]
    # Below all that is listed, so a missing label never beats one that is there.
    floor = min([LABEL_FLOOR, *(logprob - 1 for logprob in known if math.isfinite(logprob))])
    logprobs = tuple(_log_sum(listed) if listed else floor for listed in found)
    return logprobs, found.count([]), step.token


def echoed_logprobs(reply: Reply, prompt: str, target: str) -> tuple[float, ...]:
    """The log-probabilities of the tokens of `target`, from the echo of it after `prompt`."""
    logprobs = reply["choices"][0].get("logprobs") or {}
    # Servers disagree on text_offset (start tokens, bytes), so the tokens' own text is searched.
    pieces = [_visible_ascii(token) for token in logprobs.get("tokens") or ()]
    ending = _visible_ascii(prompt)[-32:]
    copies = len(re.findall(f"(?={re.escape(ending)})", _visible_ascii(prompt)))
    echoes = list(re.finditer(f"(?={re.escape(ending)})", "".join(pieces)))
    if not (ending and reply.get("usage")) or len(echoes) < copies:
        raise Unavailable(NO_ECHO)
    prompt_end = echoes[copies - 1].start() + len(ending)
    first = bisect_left(list(accumulate(map(len, pieces))), prompt_end) + 1
    last = len(pieces) - token_count(reply, "completion_tokens", 1)  # one token was asked for
    values = (logprobs.get("token_logprobs") or [])[first:last]
    # llama-cpp-python's echo is one place off for a model with no start token, and ends early.
    if not values or None in values or "".join(pieces[first:last]) != _visible_ascii(target):
        raise Unavailable(NO_ECHO)
    if not all(map(math.isfinite, values)):
        raise BadReply(NOT_A_NUMBER)
    return tuple(map(float, values))


def _visible_ascii(text: str) -> str:
    """Drops spaces and non-ASCII characters, of which a token may hold only some bytes."""
    return re.sub("[^!-~]", "", text)


def _log_sum(logprobs: Sequence[float]) -> float:
    most = max(logprobs)
    return most + math.log(sum(math.exp(logprob - most) for logprob in logprobs))
