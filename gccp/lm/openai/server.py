"""One OpenAI-compatible server, through the official client."""

import asyncio
import os
import re
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from gccp._internal.lazy import LOADING, Reloading, loaded_once
from gccp.errors import GccpError, first_line, import_extra, number, variable_name, whole_number
from gccp.lm.openai.attempts import Attempts
from gccp.lm.openai.failures import failure, failure_in

OPENAI_URL = "https://api.openai.com/v1"
LONGEST_ASKED_PAUSE = 60  # seconds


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
        self.retries = whole_number("model.retries", retries, 0)
        self._length_field = "max_tokens"

    @property
    def host(self) -> str:
        return urlsplit(self.url).netloc

    def client(self) -> Any:
        """A forked child makes its own, since connections belong to one event loop."""
        with LOADING:
            if os.getpid() not in self._clients:
                self._clients[os.getpid()] = self._new_client()
        return self._clients[os.getpid()]

    def _new_client(self) -> Any:
        """It does not retry, since it would pass a failed answer that has the status 200."""
        if not self._key and self.url == OPENAI_URL:
            raise GccpError(
                f"{self._key_variable} is not set: export it, or set model.base_url to your server."
            )
        client = self._library.AsyncOpenAI(
            base_url=self.url, api_key=self._key or "none", timeout=None, max_retries=0
        )
        # Their modules are imported at first use, which should not count against a deadline.
        _ = client.chat.completions, client.completions
        return client

    @loaded_once
    def _clients(self) -> dict[int, Any]:
        return {}

    @loaded_once
    def _library(self) -> Any:
        return import_extra("openai", "openai")

    def complete(self, attempts: Attempts, chat: bool, max_tokens: int, **arguments: Any) -> Any:
        """Sends one request, and does not retry it."""
        length_field = self._length_field if chat else "max_tokens"
        endpoint = self.client().chat.completions if chat else self.client().completions
        status = pause = None
        try:
            reply = attempts.send(
                lambda: endpoint.create(**arguments, **{length_field: max_tokens})
            )
        except asyncio.TimeoutError:
            cause = f"no whole reply came within {attempts.seconds:g} s"
        except (self._library.OpenAIError, ValueError) as error:
            status = getattr(error, "status_code", None)
            code = getattr(error, "code", None)
            cause = f"{error} ({code})" if code and str(code) not in str(error) else str(error)
            # OpenAI's newer models take only the newer name, which Ollama would ignore.
            renamed = "max_completion_tokens"
            if chat and status == 400 and renamed in cause and length_field != renamed:
                self._length_field = renamed
                return self.complete(attempts, chat, max_tokens, **arguments)
            pause = _asked_pause(getattr(error, "response", None))
        else:
            found = failure_in(reply)
            if found is None:
                return reply
            status, cause = found
        # A server may quote the key, so neither its text nor the error itself is passed on.
        cause = cause.replace(self._key, "<key>") if self._key else cause
        about = f"{self.url} failed: {first_line(Exception(cause))}"
        raise failure(about, status, cause, self._key_variable, pause)

    @property
    def _key(self) -> str:
        return os.environ.get(self._key_variable, "").strip()


def _asked_pause(response: Any) -> float | None:
    for header, unit in (("retry-after-ms", 0.001), ("retry-after", 1)):
        with suppress(AttributeError, KeyError, ValueError):
            if 0 < (seconds := float(response.headers[header]) * unit) <= LONGEST_ASKED_PAUSE:
                return seconds
    return None
