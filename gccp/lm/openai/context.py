"""Catches a server that cuts long prompts without saying so, as Ollama does."""

from collections.abc import Callable
from typing import Any

from gccp.errors import GccpError
from gccp.lm.openai.failures import LARGER_CONTEXT
from gccp.lm.openai.replies import is_ollama

PADDING = " and" * 8
# Other servers are tested only when they count far fewer tokens than any text has.
SMALLEST_CONTEXT = 256
MOST_BYTES_A_TOKEN = 10


class ContextGuard:
    """A prompt was cut if a longer one counts as many tokens. Only new records are tested."""

    def __init__(self) -> None:
        self._whole_tokens = self._whole_bytes = 0

    def check(self, reply: Any, prompt: str, send: Callable[[str], Any]) -> None:
        tokens = _prompt_tokens(reply)
        size = len(prompt.encode())
        too_few = SMALLEST_CONTEXT <= tokens < size / MOST_BYTES_A_TOKEN
        is_record = tokens > self._whole_tokens or size > self._whole_bytes
        if not (tokens and is_record and (is_ollama(reply) or too_few)):
            return
        if _prompt_tokens(send(prompt + PADDING)) == tokens:
            raise GccpError(f"The server cut a prompt to {tokens:,} tokens. {LARGER_CONTEXT}")
        self._whole_tokens = max(self._whole_tokens, tokens)
        self._whole_bytes = max(self._whole_bytes, size)


def _prompt_tokens(reply: Any) -> int:
    return int(reply.usage.prompt_tokens or 0) if reply.usage else 0
