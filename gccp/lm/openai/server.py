"""One OpenAI-compatible server, through the official client."""

import os
import re
from typing import Any
from urllib.parse import urlsplit

from gccp.errors import (
    GccpError,
    Unavailable,
    first_line,
    import_extra,
    number,
    variable_name,
    whole_number,
)
from gccp.lazy import Reloading, loaded_once

OPENAI_URL = "https://api.openai.com/v1"
LARGER_CONTEXT = (
    "Lower max_tokens.doc, max_tokens.anchor or max_tokens.query, or start the server with a "
    "larger context (llama.cpp: --ctx-size, Ollama: OLLAMA_CONTEXT_LENGTH, vLLM: --max-model-len)."
)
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


class Server(Reloading):
    def __init__(
        self,
        base_url: str | None = None,
        api_key_env: str = "OPENAI_API_KEY",
        timeout: float = 60,
        retries: int = 6,
    ) -> None:
        self.url = str(base_url or os.environ.get("OPENAI_BASE_URL") or OPENAI_URL).rstrip("/")
        # The address is not quoted back: it may hold a key by mistake.
        if not re.fullmatch(r"https?://[^\s@?#]+", self.url):
            raise GccpError(
                "model.base_url must look like http://localhost:8000/v1, with no credentials: "
                "put the key in OPENAI_API_KEY."
            )
        self._key_variable = variable_name("model.api_key_env", api_key_env)
        self._timeout = number("model.timeout", timeout, 0.001)
        self._retries = whole_number("model.retries", retries, 0)
        self._length_field = "max_tokens"

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc

    @loaded_once
    def client(self) -> Any:
        """The client itself retries 429, 5xx and time-outs, backing off as the server asks."""
        if not self._key and self.url == OPENAI_URL:
            raise GccpError(
                f"{self._key_variable} is not set: export it, or set model.base_url to your server."
            )
        return self._library.OpenAI(
            base_url=self.url,
            api_key=self._key or "none",
            timeout=self._timeout,
            max_retries=self._retries,
        )

    @loaded_once
    def _library(self) -> Any:
        return import_extra("openai", "openai")

    def complete(self, chat: bool, max_tokens: int, **arguments: Any) -> Any:
        openai, length_field = self._library, self._length_field if chat else "max_tokens"
        endpoint = self.client.chat.completions if chat else self.client.completions
        try:
            reply = endpoint.create(**arguments, **{length_field: max_tokens})
        except (openai.OpenAIError, ValueError) as error:
            # A server may quote the key, so neither its text nor the error itself is passed on.
            cause = str(error).replace(self._key, "<key>") if self._key else str(error)
            status = getattr(error, "status_code", None)
            # OpenAI's newer models take only the newer name, which Ollama would ignore.
            renamed = "max_completion_tokens"
            if chat and status == 400 and renamed in cause and length_field != renamed:
                self._length_field = renamed
                return self.complete(chat, max_tokens, **arguments)
            remedy = self._remedy(status, cause)
        else:
            if getattr(reply, "choices", None):
                return reply
            status, cause, remedy = None, "its reply holds no completion", "Check model.base_url."
        kind = GccpError if remedy == LARGER_CONTEXT or status in (400, 413, 422) else Unavailable
        raise kind(f"{self.url} failed: {first_line(Exception(cause))}. {remedy}")

    @property
    def _key(self) -> str:
        return os.environ.get(self._key_variable, "").strip()

    def _remedy(self, status: int | None, cause: str) -> str:
        for sign, remedy in REFUSALS.items() if status in (400, 403, 413, 422, 500) else ():
            if re.search(sign, cause, re.IGNORECASE):
                return remedy
        if status in (401, 403):
            return f"Check the key in {self._key_variable}."
        if status in (400, 404, 422):
            return "Check model.name, model.api, model.top_logprobs and model.extra_body."
        return "Check the server, or raise model.retries or model.timeout, and run again."
