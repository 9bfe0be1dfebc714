"""The back end for OpenAI-compatible servers: OpenAI, vLLM, llama.cpp, Ollama."""

import json
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from gccp._internal.digest import digest
from gccp._internal.lazy import loaded_once
from gccp.errors import BackendRefusal, GccpError, first_line, flag, one_of, whole_number
from gccp.lm.base import Backend
from gccp.lm.checks import NotANumber, checked
from gccp.lm.local.checkpoint import Checkpoint
from gccp.lm.local.tokenizer import TextTokenizer
from gccp.lm.openai import replies
from gccp.lm.openai.attempts import Attempts
from gccp.lm.openai.context import ContextGuard
from gccp.lm.openai.failures import TRY_AGAIN, EmptyAnswer, PassingFailure
from gccp.lm.openai.server import Server
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Cost, Generation, Labels, Likelihood, Request
from gccp.lm.spellings import reads_any_case

log = logging.getLogger(__name__)

CHAT_PREFIX_TOKENS = 4  # room for the model to write "Passage" itself, in bold if it likes
PROBE_SECONDS = 10
RESERVED_FIELDS = ("model", "messages", "prompt", "stream", "echo", "logprobs", "top_logprobs", "n")


class TextRequest(NamedTuple):
    prompt: str
    max_tokens: int
    labels: tuple[str, ...] = ()
    prefix: str = ""
    target: str | None = None
    any_case: bool = False


class OpenAICompatible(Backend[TextRequest]):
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
        self._extra_body = _checked_fields(extra_body)
        self._server = Server(**server)
        self._context = ContextGuard()
        # The fields with which an answer is begun, once a reply shows that the server allows it.
        self._continuation: dict[str, bool] | None = None
        self._refuses_continuation = False

    def require(self, kind: type[Request]) -> None:
        if kind is Likelihood and not self._echo:
            raise GccpError(
                "QG needs a server that echoes a prompt's log-probabilities. If yours does (vLLM), "
                "set model.echo=true; if not (OpenAI), use a method without QG, such as pagc-yg."
            )

    def identity(self) -> dict[str, Any]:
        return {
            "name": self.name,
            # A server does not tell its weights' version, so by default its address stands in.
            "revision": str(self._revision or self._server.url),
            "api": "chat" if self._chat else "completions",
            "top_logprobs": self._top_logprobs,
            "tokenizer": self._tokenizer and self._tokenizer.revision,
            **({"labels": "any-case"} if self._any_case else {}),
            **({"extra_body": self._extra_body} if self._extra_body else {}),
        }

    def cache_key(self, encoded: TextRequest) -> str:
        """A stored format. Release 0.1 read labels exactly, so `any_case` counts only if set."""
        fields = [
            encoded.prompt,
            encoded.max_tokens,
            encoded.labels,
            encoded.prefix,
            encoded.target,
        ]
        return digest([*fields, True] if encoded.any_case else fields)

    def asks_for_labels(self, encoded: TextRequest) -> bool:
        return bool(encoded.labels)

    def fit(self, field: Field) -> Fit:
        return self._counter.fit(field) if self._counter else super().fit(field)

    def hardware(self) -> str:
        return f"{self._server.host}, {self._concurrency} requests at a time"

    def encode(self, requests: Sequence[Request]) -> list[TextRequest]:
        _ = self._counter  # loaded before the clock starts
        return list(map(self._encode, requests))

    def compute(self, encoded: Sequence[TextRequest]) -> Iterator[dict[TextRequest, Answer]]:
        self._server.client()  # made before the clock starts
        attempts = Attempts(self._server.timeout, self._server.retries)
        with ThreadPoolExecutor(self._concurrency) as pool:
            try:
                yield from self._answers(encoded, pool, attempts)
            finally:
                attempts.cancel()

    def probe(self, encoded: TextRequest) -> None:
        self._ask(encoded, Attempts(min(self._server.timeout, PROBE_SECONDS), retries=0))

    def _answers(
        self, encoded: Sequence[TextRequest], pool: ThreadPoolExecutor, attempts: Attempts
    ) -> Iterator[dict[TextRequest, Answer]]:
        waiting = iter(encoded)
        running: dict[Future[Answer], TextRequest] = {}
        failure: BaseException | None = None
        clock = time.perf_counter()
        while True:
            # After a failure nothing new is sent, but what is paid for is still handed over.
            for request in islice(waiting, 0 if failure else self._concurrency - len(running)):
                attempt = partial(self._ask, request, attempts)
                running[pool.submit(attempts.until_answered, attempt)] = request
            if not running:
                break
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                request = running.pop(future)
                if future.exception():
                    failure = failure or future.exception()
                    attempts.close()
                    continue
                # Requests overlap, so each is charged the time since the one before it.
                seconds = time.perf_counter() - clock
                clock += seconds
                answer = future.result()
                yield {request: answer._replace(cost=answer.cost._replace(seconds=seconds))}
        if failure:
            raise failure

    @loaded_once
    def _counter(self) -> TextTokenizer | None:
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

    def _ask(self, request: TextRequest, attempts: Attempts) -> Answer:
        """One attempt. What is wrong with its answer and may pass is a `PassingFailure`."""
        chat = self._chat and request.target is None
        reply, is_begun = self._reply(request, chat, attempts)
        try:
            answer = checked(_read(reply, request, chat, is_begun), bool(request.labels), self.name)
        except NotANumber as error:
            raise PassingFailure(str(error)) from error
        except (AttributeError, KeyError, TypeError) as error:
            cause = f"The server's reply is not in OpenAI's format: {first_line(error)}."
            raise PassingFailure(f"{cause} {TRY_AGAIN}") from error
        if answer.is_empty:
            raise EmptyAnswer(answer)
        return answer

    def _reply(self, request: TextRequest, chat: bool, attempts: Attempts) -> tuple[Any, bool]:
        """The server's reply, and whether its answer was begun with the request's prefix."""
        may_begin = request.prefix and request.any_case and not self._refuses_continuation
        continuation = self._continuation if may_begin else None
        try:
            reply = self._send(request, chat, continuation, attempts)
        except BackendRefusal as error:
            if not any(field in str(error) for field in continuation or ()):
                raise
            log.warning("The model must write %r itself, since %s", request.prefix, error)
            self._refuses_continuation = True
            return self._reply(request, chat, attempts)
        if may_begin and continuation is None and replies.continuation_fields(reply) is not None:
            self._continuation = replies.continuation_fields(reply)
            return self._reply(request, chat, attempts)

        def send_longer(prompt: str) -> Any:
            longer = request._replace(prompt=prompt, max_tokens=1)
            return self._send(longer, chat, continuation, attempts)

        self._context.check(reply, request.prompt, send_longer)
        return reply, continuation is not None

    def _send(
        self,
        request: TextRequest,
        chat: bool,
        continuation: dict[str, bool] | None,
        attempts: Attempts,
    ) -> Any:
        """With `continuation`, the answer opens with the prefix, as a local model's does."""
        begun = continuation is not None
        body: dict[str, Any]
        if request.target is not None:
            body = {"prompt": f"{request.prompt} {request.target}", "echo": True, "logprobs": 1}
        elif chat:
            opening = [{"role": "assistant", "content": request.prefix}] if begun else []
            body = {"messages": [{"role": "user", "content": request.prompt}, *opening]}
            body |= {"logprobs": True, "top_logprobs": self._top_logprobs} if request.labels else {}
        else:
            body = {"prompt": request.prompt}
            body |= {"logprobs": self._top_logprobs} if request.labels else {}
        length = 1 if begun else request.max_tokens
        extra_body = (continuation or {}) | self._extra_body
        body |= {"model": self.name, "temperature": 0, "extra_body": extra_body}
        return self._server.complete(attempts, chat, length, **body)


def _read(reply: Any, request: TextRequest, chat: bool, is_begun: bool) -> Answer:
    choice = reply.choices[0]
    usage = reply.usage
    cost = Cost(1, usage.prompt_tokens or 0, usage.completion_tokens or 0) if usage else Cost(1)
    if request.target is not None:
        return Answer(replies.echoed_logprobs(reply, request.prompt, request.target), cost=cost)
    if not request.labels:
        return Answer(text=replies.written_text(choice, chat).strip(), cost=cost)
    steps = replies.generated_steps(choice, chat)
    prefix = "" if is_begun else request.prefix
    found = replies.label_logprobs(steps, request.labels, prefix, request.any_case)
    logprobs, missing, written = found
    return Answer(logprobs, written, cost._replace(missing_labels=missing))


def _checked_fields(fields: Any) -> dict[str, Any]:
    if not isinstance(fields, Mapping | None):
        raise GccpError("model.extra_body must be a mapping, such as {reasoning_effort:none}.")
    if taken := [key for key in fields or () if key in RESERVED_FIELDS]:
        raise GccpError(f"gccp sets the field {taken[0]} itself: take it out of model.extra_body.")
    return dict(json.loads(json.dumps(fields or {})))  # as it is sent, with text for keys
