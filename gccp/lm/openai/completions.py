"""Turns one request into calls of the completions API, and their reply into an answer."""

import logging
from typing import TYPE_CHECKING, Any, NamedTuple

import tenacity

from gccp.errors import BackendRefusal, first_line
from gccp.lm.openai import replies
from gccp.lm.openai.failures import TRY_AGAIN, BadReply
from gccp.lm.openai.replies import Reply
from gccp.lm.openai.truncation import TruncationCheck
from gccp.lm.requests import Answer, Cost

if TYPE_CHECKING:
    from gccp.lm.openai.client import Client

log = logging.getLogger(__name__)

BACK_OFF = tenacity.wait_exponential(0.5, max=8) + tenacity.wait_random(0, 0.25)
# A model may really have nothing to say to a prompt, so it gets fewer retries than a busy server.
MAX_RETRIES_IF_EMPTY = 2


class TextRequest(NamedTuple):
    """A request as it is sent. Cache keys are hashes of these fields, in this order."""

    prompt: str
    max_tokens: int
    labels: tuple[str, ...] = ()
    prefix: str = ""
    target: str | None = None
    any_case: bool = False


class Completions:
    """Asks one served model, and remembers which fields its server accepts."""

    def __init__(
        self, name: str, chat: bool, top_logprobs: int, extra_body: dict[str, Any]
    ) -> None:
        self._chat = chat
        self._top_logprobs = top_logprobs
        self._common_fields = {"model": name, "temperature": 0} | extra_body
        self._length_field = "max_tokens"
        # Prefilling begins the answer with the request's prefix, as a local model's begins.
        # Its fields are known once a reply has shown which server this is.
        self._prefill_fields: dict[str, bool] | None = None
        self._refuses_prefill = False
        self._truncation = TruncationCheck()

    async def answer(self, request: TextRequest, client: "Client") -> Answer:
        """Retries the unusable and empty answers that come with the status 200."""

        def is_last(attempt: Any) -> bool:
            limit = client.retries if attempt.outcome.failed else MAX_RETRIES_IF_EMPTY
            return bool(attempt.attempt_number > min(limit, client.retries))

        retrying: Any = tenacity.AsyncRetrying(
            retry=tenacity.retry_if_exception_type(BadReply)
            | tenacity.retry_if_result(lambda answer: answer.is_empty),
            stop=is_last,
            wait=BACK_OFF,
            retry_error_callback=lambda attempt: attempt.outcome and attempt.outcome.result(),
        )
        return await retrying(self._attempt, request, client)

    async def _attempt(self, request: TextRequest, client: "Client") -> Answer:
        may_prefill = request.prefix and request.any_case and not self._refuses_prefill
        prefill = self._prefill_fields if may_prefill else None
        length_field = self._length_field
        try:
            reply = await client.complete(self._body(request, prefill))
        except BackendRefusal as error:
            # OpenAI's newer models accept only this name, which Ollama would ignore.
            if "max_completion_tokens" in str(error) and length_field == "max_tokens":
                self._length_field = "max_completion_tokens"
            elif any(field in str(error) for field in prefill or ()):
                log.warning(
                    "The server cannot prefill %r, so the model will generate it. %s",
                    request.prefix,
                    error,
                )
                self._refuses_prefill = True
            else:
                raise
            return await self._attempt(request, client)
        if may_prefill and prefill is None and replies.prefill_fields(reply) is not None:
            self._prefill_fields = replies.prefill_fields(reply)
            return await self._attempt(request, client)

        async def send_padded(prompt: str) -> Reply:
            padded = request._replace(prompt=prompt, max_tokens=1)
            return await client.complete(self._body(padded, prefill))

        try:
            await self._truncation.check(reply, request.prompt, send_padded)
            return self._read(reply, request, prefix=request.prefix if prefill is None else "")
        except (AttributeError, KeyError, TypeError) as error:
            cause = f"The server's reply is not in OpenAI's format: {first_line(error)}."
            raise BadReply(f"{cause} {TRY_AGAIN}") from error

    def _body(self, request: TextRequest, prefill: dict[str, bool] | None) -> dict[str, Any]:
        length = request.max_tokens if prefill is None else 1
        body: dict[str, Any]
        if request.target is not None:
            prompt = f"{request.prompt} {request.target}"
            body = {"prompt": prompt, "max_tokens": length, "echo": True, "logprobs": 1}
        elif self._chat:
            messages = [{"role": "user", "content": request.prompt}]
            if prefill is not None:
                messages.append({"role": "assistant", "content": request.prefix})
            body = {"messages": messages, self._length_field: length, **(prefill or {})}
            body |= {"logprobs": True, "top_logprobs": self._top_logprobs} if request.labels else {}
        else:
            body = {"prompt": request.prompt, "max_tokens": length}
            body |= {"logprobs": self._top_logprobs} if request.labels else {}
        return body | self._common_fields

    def _read(self, reply: Reply, request: TextRequest, prefix: str) -> Answer:
        """`prefix` is what the model itself had to write before the label."""
        choice = reply["choices"][0]
        prompt_tokens = replies.token_count(reply, "prompt_tokens")
        cost = Cost(1, prompt_tokens, replies.token_count(reply, "completion_tokens"))
        if request.target is not None:
            return Answer(replies.echoed_logprobs(reply, request.prompt, request.target), cost=cost)
        if not request.labels:
            return Answer(text=replies.written_text(choice, self._chat).strip(), cost=cost)
        steps = replies.generated_steps(choice, self._chat)
        found = replies.label_logprobs(steps, request.labels, prefix, request.any_case)
        logprobs, missing, written = found
        return Answer(logprobs, written, cost._replace(missing_labels=missing))
