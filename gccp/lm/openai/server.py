"""One OpenAI-compatible server, through the official client."""

import os
import re
from functools import cached_property
from typing import Any
from urllib.parse import urlsplit

from gccp.errors import GccpError, first_line, import_extra, number, whole_number

OPENAI_URL = "https://api.openai.com/v1"


class Server:
    def __init__(
        self,
        base_url: str | None = None,
        api_key_env: str = "OPENAI_API_KEY",
        timeout: float = 60,
        retries: int = 6,
    ) -> None:
        self.url = str(base_url or os.environ.get("OPENAI_BASE_URL") or OPENAI_URL).rstrip("/")
        # Neither value is quoted back: it may hold a key by mistake.
        if not re.fullmatch(r"https?://[^\s@?#]+", self.url):
            raise GccpError(
                "model.base_url must look like http://localhost:8000/v1, with no credentials: "
                "put the key in OPENAI_API_KEY."
            )
        if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", str(api_key_env)):
            raise GccpError("model.api_key_env must name an environment variable, not hold a key.")
        self._key_variable = api_key_env
        self._timeout = number("model.timeout", timeout, 0.001)
        self._retries = whole_number("model.retries", retries, 0)

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc

    @cached_property
    def client(self) -> Any:
        """The client itself retries 429, 5xx and time-outs, backing off as the server asks."""
        if not self._key and self.url == OPENAI_URL:
            raise GccpError(
                f"{self._key_variable} is not set: export it, or set model.base_url to your server."
            )
        return import_extra("openai", "openai").OpenAI(
            base_url=self.url,
            api_key=self._key or "none",
            timeout=self._timeout,
            max_retries=self._retries,
        )

    def complete(self, chat: bool, **arguments: Any) -> Any:
        openai = import_extra("openai", "openai")
        endpoint = self.client.chat.completions if chat else self.client.completions
        try:
            reply = endpoint.create(**arguments)
        except (openai.OpenAIError, ValueError) as error:
            # A server may quote the key, so neither its text nor the error itself is passed on.
            cause = str(error).replace(self._key, "<key>") if self._key else str(error)
            remedy = self._remedy(getattr(error, "status_code", None))
        else:
            if getattr(reply, "choices", None):
                return reply
            cause, remedy = "its reply holds no completion", "Check model.base_url."
        raise GccpError(f"{self.url} failed: {first_line(Exception(cause))}. {remedy}")

    @property
    def _key(self) -> str:
        return os.environ.get(self._key_variable, "").strip()

    def _remedy(self, status: int | None) -> str:
        if status in (401, 403):
            return f"Check the key in {self._key_variable}."
        if status in (400, 404, 422):
            return "Check model.name, model.api and model.top_logprobs."
        return "Check the server, or raise model.retries or model.timeout, and run again."
