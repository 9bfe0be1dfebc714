"""One OpenAI-compatible server, through the official client."""

import os
import random
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar
from urllib.parse import urlsplit

from gccp.errors import GccpError, first_line, import_extra, number, variable_name, whole_number
from gccp.lazy import Reloading, loaded_once
from gccp.lm.openai.failures import PassingFailure, failure, failure_in

Result = TypeVar("Result")

OPENAI_URL = "https://api.openai.com/v1"
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 8  # in seconds, between retries
LONGEST_ASKED_PAUSE = 60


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
        self.timeout = number("model.timeout", timeout, 0.001)
        self._retries = whole_number("model.retries", retries, 0)
        self._length_field = "max_tokens"

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc

    @loaded_once
    def client(self) -> Any:
        """It does not retry, since it would pass a failed answer that has the status 200."""
        if not self._key and self.url == OPENAI_URL:
            raise GccpError(
                f"{self._key_variable} is not set: export it, or set model.base_url to your server."
            )
        return self._library.OpenAI(
            base_url=self.url, api_key=self._key or "none", timeout=self.timeout, max_retries=0
        )

    @loaded_once
    def _library(self) -> Any:
        return import_extra("openai", "openai")

    def with_retries(self, attempt: Callable[[], Result]) -> Result:
        """Pauses for as long as the server asks, or else twice as long each time."""
        for retry in range(self._retries):
            try:
                return attempt()
            except PassingFailure as error:
                usual = min(FIRST_PAUSE * 2 ** min(retry, 9), LONGEST_PAUSE)
                # Spread out, so that concurrent requests do not all come back at once.
                time.sleep(error.pause or usual * (1 - _JITTER.random() / 4))
        return attempt()

    def complete(self, chat: bool, max_tokens: int, **arguments: Any) -> Any:
        """Sends one request, and does not retry it."""
        openai, length_field = self._library, self._length_field if chat else "max_tokens"
        endpoint = self.client.chat.completions if chat else self.client.completions
        try:
            reply = endpoint.create(**arguments, **{length_field: max_tokens})
        except (openai.OpenAIError, ValueError) as error:
            status, cause = getattr(error, "status_code", None), str(error)
            # OpenAI's newer models take only the newer name, which Ollama would ignore.
            renamed = "max_completion_tokens"
            if chat and status == 400 and renamed in cause and length_field != renamed:
                self._length_field = renamed
                return self.complete(chat, max_tokens, **arguments)
            pause = _asked_pause(getattr(error, "response", None))
        else:
            if (found := failure_in(reply)) is None:
                return reply
            (status, cause), pause = found, None
        # A server may quote the key, so neither its text nor the error itself is passed on.
        cause = cause.replace(self._key, "<key>") if self._key else cause
        about = f"{self.url} failed: {first_line(Exception(cause))}"
        raise failure(about, status, cause, self._key_variable, pause)

    @property
    def _key(self) -> str:
        return os.environ.get(self._key_variable, "").strip()


_JITTER = random.Random()  # not the module's, whose state belongs to the host program


def _asked_pause(response: Any) -> float | None:
    for header, unit in (("retry-after-ms", 0.001), ("retry-after", 1)):
        with suppress(AttributeError, KeyError, ValueError):
            if 0 < (seconds := float(response.headers[header]) * unit) <= LONGEST_ASKED_PAUSE:
                return seconds
    return None
