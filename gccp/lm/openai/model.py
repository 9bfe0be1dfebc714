"""The back end for OpenAI-compatible servers: OpenAI, vLLM, llama.cpp, Ollama."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from itertools import islice
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.lazy import loaded_once
from gccp.errors import GccpError, Unavailable, flag, one_of, whole_number
from gccp.lm.base import Backend
from gccp.lm.local.checkpoint import Checkpoint
from gccp.lm.local.tokenizer import TextTokenizer
from gccp.lm.openai.completions import Completions, TextRequest
from gccp.lm.openai.server import Server
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Generation, Labels, Likelihood, Request
from gccp.lm.spellings import reads_any_case

CHAT_PREFIX_TOKENS = 4  # room for the model to write "Passage" itself, in bold if it likes
PROBE_SECONDS = 10
RESERVED_FIELDS = ("model", "messages", "prompt", "stream", "echo", "logprobs", "top_logprobs", "n")


class OpenAICompatible(Backend[TextRequest]):
    """A model behind a server. docs/models.md describes the settings."""

    is_remote = True

    def __init__(
        self,
        name: str,
        revision: str | None = None,
        api: str = "chat",
        echo: bool = False,
        top_logprobs: int = 20,
        tokenizer: str | None = None,
        concurrency: int = 8,
        labels: str = "any-case",
        extra_body: Mapping[str, Any] | None = None,
        **server: Any,
    ) -> None:
        self.name = str(name)
        self._revision = revision
        self._chat = one_of("model.api", api, ("chat", "completions")) == "chat"
        self._echo = flag("model.echo", echo)
        self._top_logprobs = whole_number("model.top_logprobs", top_logprobs)
        self._tokenizer = None if tokenizer is None else Checkpoint(tokenizer)
        self._concurrency = whole_number("model.concurrency", concurrency, 1, 1024)
        self._any_case = reads_any_case(labels)
        self._extra_body = _checked_extra_body(extra_body)
        self._server = Server(**server)
        self._completions = Completions(self.name, self._chat, self._top_logprobs, self._extra_body)

    def require(self, kind: type[Request]) -> None:
        if kind is Likelihood and not self._echo:
            raise GccpError(
                "QG needs a server that echoes a prompt's log-probabilities. If yours does (vLLM), "
                "set model.echo=true; if not (OpenAI), use a method without QG, such as pagc-yg."
            )

    def identity(self) -> dict[str, Any]:
        return {
            "name": self.name,
            # A server does not report its weights' version, so the default is its address.
            "revision": str(self._revision or self._server.url),
            "api": "chat" if self._chat else "completions",
            "top_logprobs": self._top_logprobs,
            "tokenizer": self._tokenizer and self._tokenizer.revision,
            **({"labels": "any-case"} if self._any_case else {}),
            **({"extra_body": self._extra_body} if self._extra_body else {}),
        }

    def cache_key(self, encoded: TextRequest) -> str:
        """Stored caches hold these hashes, so `any_case` must count only when it is set."""
        return digest(encoded if encoded.any_case else encoded[:-1])

    def asks_for_labels(self, encoded: TextRequest) -> bool:
        return bool(encoded.labels)

    def fit(self, field: Field) -> Fit:
        return self._text_tokenizer.fit(field) if self._text_tokenizer else super().fit(field)

    def hardware(self) -> str:
        return f"{self._server.host}, {self._concurrency} requests at a time"

    def encode(self, requests: Sequence[Request]) -> list[TextRequest]:
        _ = self._text_tokenizer  # loaded before the clock starts
        return list(map(self._encode, requests))

    def compute(self, encoded: Sequence[TextRequest]) -> Iterator[dict[TextRequest, Answer]]:
        client = self._server.client(self.name, self._server.timeout, self._server.retries)
        waiting = iter(encoded)
        running: dict[Future[Answer], TextRequest] = {}
        failure: BaseException | None = None
        clock = time.perf_counter()
        try:
            while True:
                # After a failure nothing new is sent, but the answers under way are paid for, so
                # they get the time of one more attempt.
                for request in islice(waiting, 0 if failure else self._concurrency - len(running)):
                    running[client.submit(self._completions.answer(request, client))] = request
                done = wait(running, client.timeout if failure else None, FIRST_COMPLETED).done
                if not done:
                    break
                for future in done:
                    request = running.pop(future)
                    if future.exception():
                        failure = failure or future.exception()
                        continue
                    # Requests overlap, so each is charged the time since the one before it.
                    seconds = time.perf_counter() - clock
                    clock += seconds
                    answer = future.result()
                    yield {request: answer._replace(cost=answer.cost._replace(seconds=seconds))}
        finally:
            for future in running:
                future.cancel()
        if failure:
            raise failure

    def probe(self, encoded: TextRequest) -> None:
        client = self._server.client(self.name, min(self._server.timeout, PROBE_SECONDS), retries=0)
        if client.submit(self._completions.answer(encoded, client)).result().is_empty:
            raise Unavailable("The server's answer is empty. Check the server and its model.")

    @loaded_once
    def _text_tokenizer(self) -> TextTokenizer | None:
        return TextTokenizer(self._tokenizer.load_tokenizer()) if self._tokenizer else None

    def _cut(self, field: Field) -> str:
        return field.text[: self.fit(field).end]

    def _encode(self, request: Request) -> TextRequest:
        self.require(type(request))
        prompt = request.prompt.render(self._cut)
        if isinstance(request, Generation):
            return TextRequest(prompt, request.max_tokens)
        if not isinstance(request, Labels):
            return TextRequest(prompt, 1, target=self._cut(request.target).strip())
        labels = request.labels
        prefix = request.prefix
        if self._chat:
            room = CHAT_PREFIX_TOKENS if prefix else 0
            return TextRequest(prompt, room + 1, labels, prefix, any_case=self._any_case)
        return TextRequest(f"{prompt} {prefix}".rstrip(" "), 1, labels, any_case=self._any_case)


def _checked_extra_body(fields: Any) -> dict[str, Any]:
    if not isinstance(fields, Mapping | None):
        raise GccpError("model.extra_body must be a mapping, such as {reasoning_effort:none}.")
    if taken := [key for key in fields or () if key in RESERVED_FIELDS]:
        raise GccpError(f"gccp sets the field {taken[0]} itself: remove it from model.extra_body.")
    return dict(json.loads(json.dumps(fields or {})))  # as it is sent, with text for keys
