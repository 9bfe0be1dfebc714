"""Divides requests into batches of about so many tokens."""

from collections import deque
from collections.abc import Iterable

from gccp.lm.local.tokens import TokenRequest
from gccp.lm.local.tree import shared_length


def size(request: TokenRequest) -> int:
    return request.prompt_tokens + request.max_tokens


class Budget:
    """The tokens of a batch. It is halved when memory runs out, and grows again afterwards.

    The memory may have been another program's for a moment. If it was not, growing fails again,
    and the wait before the next try doubles.
    """

    # Both are in batches.
    FIRST_WAIT = 16
    LONGEST_WAIT = 1024

    def __init__(self, configured: int | None) -> None:
        self._configured = configured
        self._reduced: int | None = None
        self._wait = self.FIRST_WAIT
        self._fitted = 0
        self._has_grown = False

    def tokens(self, usual: int) -> int:
        full = self._configured or usual
        if self._reduced and self._reduced >= full and self._fitted >= self._wait - 1:
            self._reduced = None
            self._wait = self.FIRST_WAIT
            self._has_grown = False
        return min(full, self._reduced or full)

    def fitted(self) -> None:
        self._fitted += 1
        if self._reduced and self._fitted >= self._wait:
            self._reduced = 2 * self._reduced
            self._fitted = 0
            self._has_grown = True

    def overflowed(self, tokens: int) -> int:
        if self._has_grown:
            self._wait = min(2 * self._wait, self.LONGEST_WAIT)
        self._reduced = max(tokens // 2, 1)
        self._fitted = 0
        self._has_grown = False
        return self._reduced


class PaddedBatches:
    """Requests of one kind that fit the budget even when padded to the longest."""

    def __init__(self, requests: Iterable[TokenRequest]) -> None:
        # Longest first: memory runs out at the start or not at all.
        self.waiting = deque(sorted(requests, key=_by_length, reverse=True))

    def take(self, budget: int) -> tuple[list[TokenRequest], int]:
        """The next batch, and the tokens that it computes."""
        waiting = self.waiting
        batch = [waiting.popleft()]
        kind = _by_length(batch[0])[:2]
        longest = size(batch[0])
        while waiting and _by_length(waiting[0])[:2] == kind:
            if max(longest, size(waiting[0])) * (len(batch) + 1) > budget:
                break
            batch.append(waiting.popleft())
            longest = max(longest, size(batch[-1]))
        return batch, longest * len(batch)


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
    return len(request.prompt) + sum(len(sequence.forced) for sequence in request.passes())
