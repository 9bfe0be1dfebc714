"""Ranks queries that arrive at any time, in shared batches, on a thread of its own."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

from gccp.data.types import Query
from gccp.errors import GccpError, Unavailable
from gccp.lm.requests import Answer
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import ActiveQuery, Outcome, answer
from gccp.scheduling.task import Question

RECHECK_SECONDS = 1  # during an outage


class Outage(Unavailable):
    """The model fails even on a prompt that it has answered before."""


class _WaveCancelled(Exception):
    """So much of a wave has been cancelled that starting the rest again is quicker."""


@dataclass(eq=False)
class _OpenQuery:
    """A query that a caller waits for."""

    result: "Future[Outcome]"
    query: ActiveQuery
    prompts: int = 0  # of all its steps so far
    answers: list[Answer] = field(default_factory=list)  # to the first of its current questions


# The questions that go to the models together, by the query that asks them.
Wave = Sequence[tuple[_OpenQuery, list[Question]]]


class Dispatcher:
    """Sends the open queries' prompts to the models in waves.

    Args:
        ranker: The method.
        wave_size: The most prompts in a wave, so that no query waits long behind a large one.
        max_prompts: The most prompts that one query may take.
        model_works: Called after an error. If the model works, only the query that caused it fails.
            If not, all queries fail at once.
    """

    def __init__(
        self, ranker: Ranker, wave_size: int, max_prompts: int, model_works: Callable[[], bool]
    ) -> None:
        self.is_down = False
        self._ranker = ranker
        self._wave_size = wave_size
        self._max_prompts = max_prompts
        self._model_works = model_works
        self._arrivals: SimpleQueue[tuple[Query, Future[Outcome]]] = SimpleQueue()
        self._open: list[_OpenQuery] = []
        self._waiting_since: float | None = None  # for the model's next batch
        threading.Thread(target=self._work, name="gccp-dispatcher", daemon=True).start()

    @property
    def seconds_without_progress(self) -> float:
        since = self._waiting_since
        return 0 if since is None else time.monotonic() - since

    def submit(self, query: Query) -> "Future[Outcome]":
        """Cancelling the future stops the work."""
        if query.candidates:
            self._check_prompts(self._ranker.expected_prompts(len(query.candidates)))
        result: Future[Outcome] = Future()
        self._arrivals.put((query, result))
        return result

    def _check_prompts(self, prompts: int) -> None:
        if prompts > self._max_prompts:
            raise GccpError(
                f"The request would take about {prompts:,} prompts, and this server allows "
                f"{self._max_prompts:,} (server.max_prompts). Send fewer or shorter documents."
            )

    def _work(self) -> None:
        large: list[_OpenQuery] = []
        while True:
            while not (self._open and self._arrivals.empty()):
                self._admit()
            wave = self._next_wave(large)
            self._serve(wave)
            self._open = [item for item in self._open if not item.result.done()]
            large = [
                t for t, _ in wave if len(t.query.questions[len(t.answers) :]) > self._wave_size
            ]

    def _admit(self) -> None:
        try:
            query, result = self._arrivals.get(timeout=RECHECK_SECONDS if self.is_down else None)
        except Empty:
            self.is_down = not self._model_works()
            return
        try:
            if not result.done():
                item = _OpenQuery(result, ActiveQuery(self._ranker, query))
                self._count_prompts(item)
                self._open.append(item)
        except Exception as error:
            _resolve(result, error)

    def _count_prompts(self, item: _OpenQuery) -> None:
        """The estimate at submission cannot know how many windows long documents have."""
        item.prompts += len(item.query.questions)
        self._check_prompts(item.prompts)

    def _next_wave(self, large: Sequence[_OpenQuery]) -> Wave:
        """Other queries go before the `large` ones, which were just served and have much left."""
        self._open.sort(key=large.__contains__)
        wave: list[tuple[_OpenQuery, list[Question]]] = []
        room = self._wave_size
        for item in self._open:
            if room and not (item.result.done() or (wave and item in large)):
                start = len(item.answers)
                wave.append((item, item.query.questions[start : start + room]))
                room -= len(wave[-1][1])
        return wave

    def _serve(self, wave: Wave) -> None:
        self._waiting_since = time.monotonic()
        # A known outage needs no further round of retries.
        self.is_down = self.is_down and not self._model_works()
        with suppress(_WaveCancelled):
            self._answer(wave)
        if self.is_down:
            while not self._arrivals.empty():
                self._admit()
            for item in self._open:
                _resolve(item.result, Outage("The model is unavailable."))
        self._waiting_since = None

    def _answer(self, wave: Wave) -> None:
        """After an error it retries each query alone, to find the one that caused it."""
        if self.is_down:
            return
        try:
            questions = [question for _, asked in wave for question in asked]
            answers = iter(answer(questions, self._progress_of(wave)))
        except _WaveCancelled:
            raise
        except Exception as error:
            self.is_down = not self._model_works()
            if len(wave) > 1:
                for part in wave:
                    self._answer([part])
            elif not self.is_down:
                _resolve(wave[0][0].result, error)
        else:
            for item, asked in wave:
                self._advance(item, [next(answers) for _ in asked])

    def _progress_of(self, wave: Wave) -> Callable[[int], None]:
        total = sum(len(asked) for _, asked in wave)
        done = 0

        def progress(more: int) -> None:
            nonlocal done
            done += more
            self._waiting_since = time.monotonic()
            cancelled = sum(len(asked) for item, asked in wave if item.result.done())
            if cancelled * (total - done) > (total - cancelled) * done:
                raise _WaveCancelled

        return progress

    def _advance(self, item: _OpenQuery, answers: list[Answer]) -> None:
        query = item.query
        item.answers += answers
        try:
            if query.outcome is None and len(item.answers) == len(query.questions):
                query.advance(item.answers)
                item.answers = []
                self._count_prompts(item)
        except Exception as error:
            _resolve(item.result, error)
        if query.outcome is not None:
            _resolve(item.result, query.outcome)


def _resolve(result: "Future[Outcome]", value: Outcome | Exception) -> None:
    with suppress(InvalidStateError):  # it was cancelled meanwhile
        if isinstance(value, Exception):
            result.set_exception(value)
        else:
            result.set_result(value)
