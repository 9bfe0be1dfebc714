"""The attempts at a group of requests: their deadlines, their retries, and how they are stopped.

Requests are sent from an event loop. A blocking client's timeout is for each read, so a reply that
trickles would never end, and nothing could break off a request that hangs.
"""

import asyncio
import os
import random
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import CancelledError, Future
from functools import cache
from typing import Any, TypeVar

from gccp._internal.lazy import LOADING
from gccp.lm.openai.failures import EmptyAnswer, PassingFailure
from gccp.lm.requests import Answer

Result = TypeVar("Result")

FIRST_PAUSE = 0.5  # seconds; each further one is twice as long
LONGEST_PAUSE = 8
# A model may have nothing to say to a prompt, so it is not pressed for as long as a busy server.
MOST_RETRIES_IF_EMPTY = 2
_JITTER = random.Random()  # not the module's, whose state belongs to the host program


class Attempts:
    """`seconds` is the deadline of each attempt. Its methods are safe from any thread."""

    def __init__(self, seconds: float, retries: int) -> None:
        self.seconds = seconds
        self._retries = retries
        self._is_closed = threading.Event()
        self._under_way: set[Future[Any]] = set()
        self._lock = threading.Lock()

    def send(self, request: Callable[[], Coroutine[Any, Any, Result]]) -> Result:
        """Raises `asyncio.TimeoutError` at the deadline, and `CancelledError` once closed."""

        async def within_deadline() -> Result:
            return await asyncio.wait_for(request(), self.seconds)

        with LOADING:
            loop = _event_loop(os.getpid())
        with self._lock:
            if self._is_closed.is_set():
                raise CancelledError
            future = asyncio.run_coroutine_threadsafe(within_deadline(), loop)
            self._under_way.add(future)
        try:
            return future.result()
        finally:
            future.cancel()
            with self._lock:
                self._under_way.discard(future)

    def until_answered(self, attempt: Callable[[], Answer]) -> Answer:
        """Pauses for as long as the server asks, or else twice as long each time."""
        retry = 0
        while True:
            try:
                return attempt()
            except PassingFailure as error:
                most = min(self._retries, MOST_RETRIES_IF_EMPTY)
                if isinstance(error, EmptyAnswer) and retry >= most:
                    return error.answer
                usual = min(FIRST_PAUSE * 2 ** min(retry, 9), LONGEST_PAUSE)
                # Spread out, so that concurrent requests do not all come back at once.
                pause = error.pause or usual * (1 - _JITTER.random() / 4)
                if retry == self._retries or self._is_closed.wait(pause):
                    raise
            retry += 1

    def close(self) -> None:
        """Nothing more is sent, but the replies that are on their way still come."""
        self._is_closed.set()

    def cancel(self) -> None:
        """Nothing more is sent, and open connections are dropped."""
        with self._lock:
            self.close()
            for future in self._under_way:
                future.cancel()


@cache
def _event_loop(pid: int) -> asyncio.AbstractEventLoop:
    """Keyed by process id, since a forked child has none of its parent's threads."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, name="gccp-requests", daemon=True).start()
    return loop
