"""Tells why a server failed, what the user can do, and whether another attempt may succeed."""

import re
from typing import Any

from gccp.errors import BackendRefusal, GccpError, Unavailable
from gccp.lm.openai.server import Server

LARGER_CONTEXT = (
    "Lower max_tokens.doc, max_tokens.anchor or max_tokens.query, or start the server with a "
    "larger context (llama.cpp: --ctx-size, Ollama: OLLAMA_CONTEXT_LENGTH, vLLM: --max-model-len)."
)
TRY_AGAIN = "Check the server, or raise model.retries or model.timeout, and run again."
TOO_LONG = r"context.(size|length|window)|maximum (model )?length|too (long|many tokens)"
# OpenAI gives an account with no credit the status of a rate limit.
NO_CREDIT = "insufficient_quota|billing_hard_limit"
# What a refusal may say, and its remedy.
REFUSALS = {
    TOO_LONG: LARGER_CONTEXT,
    r"enable_thinking": "Switch thinking off with model.extra_body: see docs/models.md.",
    r"top_logprobs|greater than max|less than or equal": "Lower model.top_logprobs.",
    r"logprobs|'temperature'|output limit": (
        "This model gives no log-probabilities, as is usual for reasoning models. Choose another, "
        "or switch its reasoning off if it can be: 'model.extra_body={reasoning_effort:none}'."
    ),
}
NO_COMPLETION = 200  # the status of a reply that is no answer and no error, such as a web page
UNFINISHED = ("error", "content_filter", "abort")  # values of finish_reason


class BadReply(Unavailable):
    """A reply with the status 200 is unusable, and another attempt may succeed."""


def failure_in(response: Any) -> tuple[int | None, str] | None:
    """The status and cause of a failure that came with the status 200, as OpenRouter's do."""
    try:
        reply = response.json()
        choice = (reply.get("choices") or [{}])[0]
        error = reply.get("error") or choice.get("error")
    except (ValueError, AttributeError, LookupError):
        is_json = "json" in response.headers.get("content-type", "")
        return None if is_json else NO_COMPLETION, "its reply is not a JSON object"
    if error:
        status = error.get("code") if isinstance(error, dict) else None
        return status if status in range(400, 600) else None, str(error)
    if not choice:
        return None if "choices" in reply else NO_COMPLETION, "its reply holds no completion"
    if choice.get("finish_reason") in UNFINISHED:
        return None, f"its answer is unfinished, with the finish_reason {choice['finish_reason']}"
    return None


def is_temporary(status: int | None, cause: str) -> bool:
    """Whether another attempt may succeed. `status` is None if no whole answer came."""
    if re.search(NO_CREDIT, cause) or (status == 500 and re.search(TOO_LONG, cause, re.I)):
        return False
    return status is None or status in (408, 409, 429) or status >= 500


def remedy_for(status: int | None, cause: str, server: Server) -> str:
    if status == 402 or re.search(NO_CREDIT, cause):
        return "The account has no credit left: add some, and run again."
    for pattern, remedy in REFUSALS.items():
        if status in (400, 403, 413, 422, 500) and re.search(pattern, cause, re.I):
            return remedy
    if status in (400, 404, 422):
        return "Check model.name, model.api, model.top_logprobs and model.extra_body."
    if status in (401, 403) and server.key_variable:
        return f"Check the key in {server.key_variable}."
    if status in (401, 403):
        return (
            "No key was sent, since OPENAI_API_KEY goes only to OpenAI or $OPENAI_BASE_URL. Name "
            "the variable that holds this server's key, as in model.api_key_env=MY_KEY."
        )
    return "Check model.base_url." if status == NO_COMPLETION else TRY_AGAIN


def error_for(status: int | None, message: str, remedy: str) -> GccpError:
    """Tells a prompt that the server refused from a server that does not work."""
    if remedy == LARGER_CONTEXT or status == 413:
        public = (
            "A prompt is too long for the model. Send shorter text, or lower max_tokens_per_doc."
        )
        return BackendRefusal(f"{message} {remedy}", public)
    if status in (400, 422):
        return BackendRefusal(f"{message} {remedy}", "The model refused this request's text.")
    return Unavailable(f"{message} {remedy}")
