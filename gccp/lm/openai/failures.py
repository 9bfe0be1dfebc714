"""Tells why a server failed, what the user can do, and whether another attempt may succeed."""

import re
from typing import Any

from gccp.errors import BackendRefusal, GccpError, Unavailable
from gccp.lm.requests import Answer

LARGER_CONTEXT = (
    "Lower max_tokens.doc, max_tokens.anchor or max_tokens.query, or start the server with a "
    "larger context (llama.cpp: --ctx-size, Ollama: OLLAMA_CONTEXT_LENGTH, vLLM: --max-model-len)."
)
TRY_AGAIN = "Check the server, or raise model.retries or model.timeout, and run again."
# What a refusal may say, and its remedy.
REFUSALS = {
    r"context.(size|length|window)|maximum (model )?length|too (long|many tokens)": LARGER_CONTEXT,
    r"enable_thinking": "Switch thinking off with model.extra_body: see docs/models.md.",
    r"top_logprobs|greater than max|less than or equal": "Lower model.top_logprobs.",
    r"logprobs|'temperature'|output limit": (
        "This model gives no log-probabilities, as is usual for reasoning models. Choose another, "
        "or switch its reasoning off if it can be: 'model.extra_body={reasoning_effort:none}'."
    ),
}
NO_CREDIT = "The account has no credit left: add some, and run again."
NO_COMPLETION = 200  # the status of a reply that is no answer and no error, such as a web page
BROKEN_OFF = ("error", "content_filter", "abort")  # reasons for which an answer is not whole


class PassingFailure(Unavailable):
    """Another attempt may succeed. `pause` is the seconds that the server asked us to wait."""

    def __init__(self, message: str, pause: float | None = None) -> None:
        super().__init__(message)
        self.pause = pause


class EmptyAnswer(PassingFailure):
    """The model wrote nothing. If it keeps doing so, `answer` stands, and is not cached."""

    def __init__(self, answer: Answer) -> None:
        super().__init__("The server's answer is empty. Check the server and its model.")
        self.answer = answer


def failure_in(reply: Any) -> tuple[int | None, str] | None:
    """The status and cause of a failure that came with the status 200, as OpenRouter's do."""
    choice = next(iter(getattr(reply, "choices", None) or ()), None)
    if error := getattr(reply, "error", None) or getattr(choice, "error", None):
        details = error if isinstance(error, dict) else {"message": error}
        status = details.get("code")
        is_status = isinstance(status, int) and 400 <= status < 600
        kinds = (details[key] for key in ("type", "code") if isinstance(details.get(key), str))
        cause = " ".join([str(details.get("message") or error), *map("({})".format, kinds)])
        return status if is_status else None, cause
    if choice is None:
        is_completion = getattr(reply, "choices", None) is not None
        return None if is_completion else NO_COMPLETION, "its reply holds no completion"
    if (reason := getattr(choice, "finish_reason", None)) in BROKEN_OFF:
        return None, f"its answer broke off, with the finish_reason {reason!r}"
    return None


def failure(
    about: str, status: int | None, cause: str, key_variable: str, pause: float | None
) -> GccpError:
    """`status` is None if the connection failed or the answer was not whole."""
    remedy = _remedy(status, cause, key_variable)
    if remedy == LARGER_CONTEXT or status == 413:
        public = (
            "A prompt is too long for the model. Send shorter text, or lower max_tokens_per_doc."
        )
        return BackendRefusal(f"{about}. {remedy}", public)
    may_pass = status is None or status in (408, 409, 429) or status >= 500
    if may_pass and remedy != NO_CREDIT:
        return PassingFailure(f"{about}. {remedy}", pause)
    if status in (400, 422):
        return BackendRefusal(f"{about}. {remedy}", "The model refused this request's text.")
    return Unavailable(f"{about}. {remedy}")


def _remedy(status: int | None, cause: str, key_variable: str) -> str:
    # OpenAI gives an empty account the status of a rate limit.
    if status == 402 or re.search("insufficient_quota|billing_hard_limit", cause):
        return NO_CREDIT
    for sign, remedy in REFUSALS.items() if status in (400, 403, 413, 422, 500) else ():
        if re.search(sign, cause, re.IGNORECASE):
            return remedy
    if status in (400, 404, 422):
        return "Check model.name, model.api, model.top_logprobs and model.extra_body."
    return {
        NO_COMPLETION: "Check model.base_url.",
        401: f"Check the key in {key_variable}.",
        403: f"Check the key in {key_variable}.",
    }.get(status or 0, TRY_AGAIN)
