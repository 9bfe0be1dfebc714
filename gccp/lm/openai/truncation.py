"""Detects a server that truncates long prompts without saying so, as Ollama does."""

from collections.abc import Awaitable, Callable

from gccp.errors import GccpError
from gccp.lm.openai.failures import LARGER_CONTEXT
from gccp.lm.openai.replies import Reply, is_ollama, token_count

PADDING = " and" * 8
# Other servers are tested only when they count far fewer tokens than any text of that size has.
MIN_CONTEXT = 256
MAX_BYTES_PER_TOKEN = 10


class TruncationCheck:
    """Resends the longest prompt so far with padding. If it counts no more tokens, it was cut."""

    def __init__(self) -> None:
        self._most_tokens = 0
        self._most_bytes = 0

    async def check(
        self, reply: Reply, prompt: str, send: Callable[[str], Awaitable[Reply]]
    ) -> None:
        tokens = token_count(reply, "prompt_tokens")
        size = len(prompt.encode())
        has_too_few = MIN_CONTEXT <= tokens < size / MAX_BYTES_PER_TOKEN
        is_longest = tokens > self._most_tokens or size > self._most_bytes
        if not (tokens and is_longest and (is_ollama(reply) or has_too_few)):
            return
        if token_count(await send(prompt + PADDING), "prompt_tokens") == tokens:
            raise GccpError(f"The server cut a prompt to {tokens:,} tokens. {LARGER_CONTEXT}")
        self._most_tokens = max(self._most_tokens, tokens)
        self._most_bytes = max(self._most_bytes, size)
