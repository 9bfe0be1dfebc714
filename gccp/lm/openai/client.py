"""Sends requests through the official client, which retries network failures and HTTP errors.

The client is the asynchronous one, because a blocking request cannot be cancelled.
"""

import asyncio
import os
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from functools import cache
from importlib import import_module
from typing import Any, TypeVar

import openai

from gccp.errors import GccpError, first_line
from gccp.lm.openai import failures
from gccp.lm.openai.server import Server

Result = TypeVar("Result")

# openai 2 is built on httpx, and openai 3 on httpx2.
httpx: Any = import_module(openai.DefaultAsyncHttpxClient.__base__.__module__)
# The client adds further headers from OPENAI_ORG_ID, OPENAI_CUSTOM_HEADERS and the like.
BASIC_HEADERS = {"host", "accept", "content-type", "content-length", "user-agent"}


class Client:
    """One model's requests to a server. `timeout` is the deadline of each attempt."""

    def __init__(self, server: Server, model_name: str, timeout: float, retries: int) -> None:
        self.timeout = timeout
        self.retries = retries
        self._server = server
        self._model_name = model_name
        self._loop = _event_loop(os.getpid())
        self._openai = _openai_client(os.getpid(), server.url, server.key, server.is_default)

    def submit(self, work: Coroutine[Any, Any, Result]) -> "Future[Result]":
        """Runs `work` in the background. Cancelling the future closes its connection."""
        return asyncio.run_coroutine_threadsafe(work, self._loop)

    async def complete(self, body: dict[str, Any]) -> dict[str, Any]:
        """Returns the server's reply, which has at least one finished choice."""
        path = "/chat/completions" if "messages" in body else "/completions"
        options = {"timeout": self.timeout, "max_retries": self.retries}
        # The library's errors are not chained, since they may quote the key.
        try:
            response = await self._openai.post(
                path, body=body, cast_to=httpx.Response, options=options
            )
        except openai.APITimeoutError:
            raise self._error(None, f"no whole reply came within {self.timeout:g} s") from None
        except openai.OpenAIError as error:
            code = getattr(error, "code", None)
            cause = f"{error} ({code})" if isinstance(code, str) else str(error)
            raise self._error(getattr(error, "status_code", None), cause) from None
        if found := failures.failure_in(response):
            raise self._error(*found, may_retry=True)
        return dict(response.json())

    def _error(self, status: int | None, cause: str, may_retry: bool = False) -> GccpError:
        server = self._server
        remedy = failures.remedy_for(status, cause, server)
        for secret, placeholder in ((server.key, "<key>"), (server.host, "<address>")):
            cause = cause.replace(secret, placeholder) if secret else cause
        message = f"The server of {self._model_name} failed: {first_line(Exception(cause))}."
        if may_retry and failures.is_temporary(status, cause):
            return failures.BadReply(f"{message} {remedy}")
        return failures.error_for(status, message, remedy)


class _HttpClient(openai.DefaultAsyncHttpxClient):
    """Makes each of the official client's attempts."""

    def __init__(self, key: str, is_default_server: bool) -> None:
        super().__init__()
        self._key = key
        self._is_default_server = is_default_server

    async def send(self, request: Any, **options: Any) -> Any:
        if not self._is_default_server:
            headers = {name: request.headers[name] for name in BASIC_HEADERS}
            request.headers = httpx.Headers(headers | {"authorization": f"Bearer {self._key}"})
        # httpx applies its timeout to each read, so a reply that trickles would never end.
        seconds = request.extensions["timeout"]["read"]
        try:
            response = await asyncio.wait_for(super().send(request, **options), seconds)
        except asyncio.TimeoutError:
            raise httpx.ReadTimeout("timed out", request=request) from None
        if response.is_error and not failures.is_temporary(response.status_code, response.text):
            response.headers["x-should-retry"] = "false"  # which the official client obeys
        return response


@cache
def _openai_client(pid: int, url: str, key: str, is_default_server: bool) -> Any:
    """Keyed by process id, since connections belong to one event loop."""
    key = key or "none"  # the library requires one
    http_client = _HttpClient(key, is_default_server)
    return openai.AsyncOpenAI(base_url=url, api_key=key, http_client=http_client)


@cache
def _event_loop(pid: int) -> asyncio.AbstractEventLoop:
    """Keyed by process id, since a forked child has none of its parent's threads."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="gccp-requests", daemon=True).start()
    return loop
