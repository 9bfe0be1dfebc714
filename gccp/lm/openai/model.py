"""The back end for OpenAI-compatible servers: OpenAI, vLLM, llama.cpp, Ollama."""

import json
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, NamedTuple

from gccp.digest import digest
from gccp.errors import GccpError, flag, one_of, whole_number
from gccp.lazy import loaded_once
from gccp.lm.base import Backend
from gccp.lm.local.checkpoint import Checkpoint
from gccp.lm.local.tokenizer import TextTokenizer
from gccp.lm.openai import replies
from gccp.lm.openai.context import ContextGuard
from gccp.lm.openai.server import Server
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Cost, Generation, Labels, Likelihood, Request
from gccp.lm.spellings import reads_any_case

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
        self._begins_answers = False  # until a reply shows that the server allows it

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

    def fit(self, field: Field) -> Fit:
        return self._counter.fit(field) if self._counter else super().fit(field)

    def hardware(self) -> str:
        return f"{self._server.host}, {self._concurrency} requests at a time"

    def encode(self, requests: Sequence[Request]) -> list[TextRequest]:
        _ = self._counter  # loaded before the clock starts
        return list(map(self._encode, requests))

    def compute(self, encoded: Sequence[TextRequest]) -> Iterator[dict[TextRequest, Answer]]:
        _ = self._server.client  # made once, before the threads and the clock start
        waiting = iter(encoded)
        running: dict[Future[Answer], TextRequest] = {}
        failure: BaseException | None = None
        clock = time.perf_counter()
        with ThreadPoolExecutor(self._concurrency) as pool:
            while True:
                # After a failure nothing new is sent, but what is paid for is still handed over.
                for request in islice(waiting, 0 if failure else self._concurrency - len(running)):
                    running[pool.submit(self._ask_until_answered, request)] = request
                if not running:
                    break
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    request = running.pop(future)
                    if future.exception():
                        failure = failure or future.exception()
                        continue
                    # Requests overlap, so each is charged the time since the one before it.
                    answer, seconds = future.result(), time.perf_counter() - clock
                    clock += seconds
                    yield {request: answer._replace(cost=answer.cost._replace(seconds=seconds))}
        if failure:
            raise failure

    def probe(self, encoded: TextRequest) -> None:
        self._ask(encoded, timeout=min(self._server.timeout, PROBE_SECONDS))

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
        labels, prefix = request.labels, request.prefix
        if self._chat:
            room = CHAT_PREFIX_TOKENS if prefix else 0
            return TextRequest(prompt, room + 1, labels, prefix, any_case=self._any_case)
        return TextRequest(f"{prompt} {prefix}".rstrip(" "), 1, labels, any_case=self._any_case)

    def _ask_until_answered(self, request: TextRequest) -> Answer:
        return self._server.with_retries(lambda: self._ask(request))

    def _ask(self, request: TextRequest, **options: float) -> Answer:
        chat = self._chat and request.target is None
        may_begin = bool(request.prefix) and request.any_case
        begun = may_begin and self._begins_answers
        reply = self._send(request, chat, begun, **options)
        if may_begin and not begun and replies.continues_answers(reply):
            self._begins_answers = True
            return self._ask(request, **options)
        self._context.check(
            reply,
            request.prompt,
            lambda longer: self._send(request._replace(prompt=longer, max_tokens=1), chat, begun),
        )
        choice, usage = reply.choices[0], reply.usage
        cost = Cost(1, usage.prompt_tokens or 0, usage.completion_tokens or 0) if usage else Cost(1)
        if request.target is not None:
            return Answer(replies.echoed_logprobs(reply, request.prompt, request.target), cost=cost)
        if request.labels:
            steps = replies.generated_steps(choice, chat)
            logprobs, missing, written = replies.label_logprobs(
                steps, request.labels, "" if begun else request.prefix, request.any_case
            )
            return Answer(logprobs, written, cost._replace(missing_labels=missing))
        return Answer(
            text=((choice.message.content if chat else choice.text) or "").strip(), cost=cost
        )

    def _send(self, request: TextRequest, chat: bool, begun: bool, **options: float) -> Any:
        """With `begun`, the answer opens with the request's prefix, as a local model's does."""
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
        body |= {"model": self.name, "temperature": 0, "extra_body": self._extra_body}
        return self._server.complete(chat, length, **body, **options)


def _checked_fields(fields: Any) -> dict[str, Any]:
    if not isinstance(fields, Mapping | None):
        raise GccpError("model.extra_body must be a mapping, such as {reasoning_effort:none}.")
    if taken := [key for key in fields or () if key in RESERVED_FIELDS]:
        raise GccpError(f"gccp sets the field {taken[0]} itself: take it out of model.extra_body.")
    return dict(json.loads(json.dumps(fields or {})))  # as it is sent, with text for keys
