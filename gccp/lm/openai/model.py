"""The back end for OpenAI-compatible servers: OpenAI, vLLM, llama.cpp."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

from gccp.errors import GccpError, flag, one_of, whole_number
from gccp.lm.base import Backend
from gccp.lm.checkpoint import Checkpoint
from gccp.lm.openai.replies import echoed_logprobs, generated_steps, label_logprobs
from gccp.lm.openai.server import Server
from gccp.lm.prompt import Field, cut_by_characters
from gccp.lm.requests import Answer, Cost, Generation, Labels, Likelihood, Request
from gccp.lm.tokenizer import TextTokenizer

CHAT_PREFIX_TOKENS = 4  # room for the model to write "Passage" itself, in bold if it likes


class TextRequest(NamedTuple):
    prompt: str
    max_tokens: int
    labels: tuple[str, ...] = ()
    prefix: str = ""
    target: str | None = None


class OpenAICompatible(Backend[TextRequest]):
    def __init__(
        self,
        name: str,
        revision: str | None = None,
        api: str = "chat",
        echo: bool = False,
        top_logprobs: int = 20,
        tokenizer: str | None = None,
        concurrency: int = 8,
        **server: Any,
    ) -> None:
        self.name = str(name)
        self._revision = revision
        self._chat = one_of("model.api", api, ("chat", "completions")) == "chat"
        self._echo = flag("model.echo", echo)
        self._top_logprobs = whole_number("model.top_logprobs", top_logprobs)
        self._tokenizer = None if tokenizer is None else Checkpoint(tokenizer)
        self._concurrency = whole_number("model.concurrency", concurrency, 1, 1024)
        self._server = Server(**server)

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
        }

    def hardware(self) -> str:
        return f"{self._server.host}, {self._concurrency} requests at a time"

    def encode(self, requests: Sequence[Request]) -> list[TextRequest]:
        cut = self._cut
        return [self._encode(request, cut) for request in requests]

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
                    running[pool.submit(self._ask, request)] = request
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

    @cached_property
    def _cut(self) -> Callable[[Field], str]:
        if self._tokenizer is None:
            return cut_by_characters
        from transformers import AutoTokenizer

        return TextTokenizer(self._tokenizer.load(AutoTokenizer)).cut

    def _encode(self, request: Request, cut: Callable[[Field], str]) -> TextRequest:
        self.require(type(request))
        prompt = request.prompt.render(cut)
        if isinstance(request, Generation):
            return TextRequest(prompt, request.max_tokens)
        if not isinstance(request, Labels):
            return TextRequest(prompt, 1, target=cut(request.target).strip())
        if self._chat:
            room = CHAT_PREFIX_TOKENS if request.prefix else 0
            return TextRequest(prompt, room + 1, request.labels, request.prefix)
        return TextRequest(f"{prompt} {request.prefix}".rstrip(" "), 1, request.labels)

    def _ask(self, request: TextRequest) -> Answer:
        chat = self._chat and request.target is None
        reply = self._server.complete(chat, **self._arguments(request, chat))
        choice, usage = reply.choices[0], reply.usage
        cost = Cost(1, usage.prompt_tokens, usage.completion_tokens) if usage else Cost(1)
        if request.target is not None:
            return Answer(echoed_logprobs(reply, request.prompt, request.target), cost=cost)
        if request.labels:
            steps = generated_steps(choice, chat)
            logprobs, missing = label_logprobs(steps, request.labels, request.prefix)
            return Answer(logprobs, cost=cost._replace(missing_labels=missing))
        return Answer(
            text=((choice.message.content if chat else choice.text) or "").strip(), cost=cost
        )

    def _arguments(self, request: TextRequest, chat: bool) -> dict[str, Any]:
        common = {"model": self.name, "temperature": 0, "max_tokens": request.max_tokens}
        if request.target is not None:
            return {
                **common,
                "prompt": f"{request.prompt} {request.target}",
                "echo": True,
                "logprobs": 1,
            }
        if chat:
            wanted = (
                {"logprobs": True, "top_logprobs": self._top_logprobs} if request.labels else {}
            )
            return {**common, "messages": [{"role": "user", "content": request.prompt}], **wanted}
        wanted = {"logprobs": self._top_logprobs} if request.labels else {}
        return {**common, "prompt": request.prompt, **wanted}
