"""Divides requests into batches of about so many tokens."""

import math
from collections import deque
from collections.abc import Iterable

from gccp.lm.local.tokens import TokenRequest
from gccp.lm.local.tree import shared_length

# The logits for one token of a likelihood's target take as much memory as this many prompt tokens.
LOGITS_IN_TOKENS = 6


def size(request: TokenRequest) -> int:
    return request.prompt_tokens + request.max_tokens


class Budget:
    """The tokens of a batch. It is halved when memory runs out, and grows again afterwards.

    The memory may have been another program's for a moment. If it was not, growing fails again,
    and the wait before the next try doubles.
    """

    LONGEST_WAIT = 1024  # in batches

    def __init__(self, configured: int | None) -> None:
        self._configured = configured
        self._limit = math.inf
        self._wait = 16
        self._fitted = 0

    def tokens(self, usual: int) -> int:
        return int(min(self._configured or usual, self._limit))

    def fitted(self) -> None:
        self._fitted += 1
        if self._fitted % self._wait == 0:
            self._limit *= 2

    def overflowed(self, tokens: int) -> int:
        if self._fitted >= self._wait and self._limit < math.inf:
            self._wait = min(2 * self._wait, self.LONGEST_WAIT)
        self._limit = float(max(tokens // 2, 1))
        self._fitted = 0
        return int(self._limit)


class PaddedBatches:
    """Requests of one kind that fit the budget even when padded to the longest."""

    def __init__(self, requests: Iterable[TokenRequest]) -> None:
        # Longest first: memory runs out at the start or not at all.
        self.waiting = deque(sorted(requests, key=_by_length, reverse=True))

    def take(self, budget: int) -> tuple[list[TokenRequest], int]:
        """The next batch, and how much of the budget it takes."""
        waiting = self.waiting
        batch = [waiting.popleft()]
        kind = _by_length(batch[0])[:2]
        largest = size(batch[0]) + _logits(batch[0])
        while waiting and _by_length(waiting[0])[:2] == kind:
            with_next = max(largest, size(waiting[0]) + _logits(waiting[0]))
            if with_next * (len(batch) + 1) > budget:
                break
            batch.append(waiting.popleft())
            largest = with_next
        return batch, largest * len(batch)


class TreeBatches:
    """Requests that begin alike, of whatever kind. What they share counts once."""

    def __init__(self, requests: Iterable[TokenRequest]) -> None:
        self.waiting = deque(sorted(requests, key=lambda request: request.prompt))

    def take(self, budget: int) -> tuple[list[TokenRequest], int]:
        waiting = self.waiting
        batch = [waiting.popleft()]
        tokens = _unshared_tokens(batch[0])
        while waiting:
            new = _unshared_tokens(waiting[0]) - shared_length(batch[-1].prompt, waiting[0].prompt)
            if tokens + new > budget:
                break
            batch.append(waiting.popleft())
            tokens += new
        return batch, tokens


Batches = PaddedBatches | TreeBatches


def _by_length(request: TokenRequest) -> tuple[int, str, int, int]:
    return request.max_tokens, request.kind, len(request.prompt), request.prompt_tokens


def _unshared_tokens(request: TokenRequest) -> int:
    forced = sum(len(sequence.forced) for sequence in request.passes())
    return len(request.prompt) + forced + _logits(request)


def _logits(request: TokenRequest) -> int:
    return LOGITS_IN_TOKENS * len(request.continuations[0]) if request.kind == "likelihood" else 0
