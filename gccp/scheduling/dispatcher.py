"""Ranks queries that arrive at any time, in shared batches, on a thread of its own."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

from gccp.data.types import Query
from gccp.errors import Unavailable
from gccp.lm.requests import Answer
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import ActiveQuery, Outcome, answer
from gccp.scheduling.task import Question

MakeQuery = Callable[[], Query]


class Outage(Unavailable):
    """The model fails even on a prompt that it has answered before."""


class _Abandoned(Exception):
    """Raised when so much of a wave is no longer wanted that starting again is quicker."""


@dataclass(eq=False)
class _Ticket:
    """A query that a caller waits for."""

    result: "Future[Outcome]"
    query: ActiveQuery
    # These answer the first of the query's questions.
    answers: list[Answer] = field(default_factory=list)

    @property
    def open_questions(self) -> int:
        return len(self.query.questions) - len(self.answers)


# The questions that go to the models together, by the query that asks them.
Wave = Sequence[tuple[_Ticket, list[Question]]]


class Dispatcher:
    """A wave is at most `wave_size` prompts, so that no query waits long behind a large one.

    After an error, `model_works` tells a bad query, which fails alone, from an outage, in which
    all fail at once. During an outage it is asked again every `recheck_seconds`.
    """

    def __init__(
        self,
        ranker: Ranker,
        wave_size: int,
        model_works: Callable[[], bool] = lambda: True,
        recheck_seconds: float = 1,
    ) -> None:
        self._ranker = ranker
        self._wave_size = wave_size
        self._model_works = model_works
        self._recheck_seconds = recheck_seconds
        self._arrivals: SimpleQueue[tuple[MakeQuery, Future[Outcome]] | None] = SimpleQueue()
        self._tickets: list[_Ticket] = []
        self._large: list[_Ticket] = []  # of the last wave, with more than another wave to go
        self._is_open = True
        # This is set while the dispatcher waits for the model's next batch.
        self._waiting_since: float | None = None
        self.is_down = False
        self._thread = threading.Thread(target=self._work, name="gccp-dispatcher", daemon=True)
        self._thread.start()

    @property
    def seconds_without_progress(self) -> float:
        since = self._waiting_since
        return 0 if since is None else time.monotonic() - since

    def submit(self, make_query: MakeQuery) -> "Future[Outcome]":
        """`make_query` runs on the dispatcher's thread. Cancelling the future stops the work."""
        result: Future[Outcome] = Future()
        self._arrivals.put((make_query, result))
        return result

    def close(self, timeout: float | None = None) -> bool:
        """Waits for the queries that are still wanted, and gives whether they ended in time."""
        self._arrivals.put(None)
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _work(self) -> None:
        while self._is_open or self._tickets:
            while self._is_open and not (self._tickets and self._arrivals.empty()):
                self._admit()
            self._serve(self._next_wave())

    def _admit(self) -> None:
        try:
            arrival = self._arrivals.get(timeout=self._recheck_seconds if self.is_down else None)
        except Empty:
            self.is_down = not self._model_works()
            return
        if arrival is None:
            self._is_open = False
            return
        make_query, result = arrival
        try:
            if not result.done():
                self._tickets.append(_Ticket(result, ActiveQuery(self._ranker, make_query())))
        except Exception as error:
            _settle(result, error)

    def _next_wave(self) -> Wave:
        # Large requests let the others pass.
        self._tickets.sort(key=self._large.__contains__)
        wave: list[tuple[_Ticket, list[Question]]] = []
        room = self._wave_size
        for ticket in self._tickets:
            if room and not (ticket.result.done() or (wave and ticket in self._large)):
                start = len(ticket.answers)
                wave.append((ticket, ticket.query.questions[start : start + room]))
                room -= len(wave[-1][1])
        return wave

    def _serve(self, wave: Wave) -> None:
        self._waiting_since = time.monotonic()
        try:
            # A known outage needs no further round of retries.
            if self.is_down and not self._model_works():
                raise Outage
            self.is_down = False
            with suppress(_Abandoned):
                self._answer_apart_if_need_be(wave)
        except Outage:
            self.is_down = True
            self._fail_all()
        self._waiting_since = None
        self._large = [ticket for ticket, _ in wave if ticket.open_questions > self._wave_size]
        self._tickets = [ticket for ticket in self._tickets if not ticket.result.done()]

    def _answer_apart_if_need_be(self, wave: Wave) -> None:
        try:
            questions = [question for _, asked in wave for question in asked]
            answers = iter(answer(questions, self._watching(wave)))
        except _Abandoned:
            raise
        except Exception as error:
            if not self._model_works():
                raise Outage from None
            if len(wave) == 1:
                _settle(wave[0][0].result, error)
                return
        else:
            for ticket, asked in wave:
                _advance(ticket, [next(answers) for _ in asked])
            return
        for part in wave:  # only the query that caused the error is to fail
            self._answer_apart_if_need_be([part])

    def _fail_all(self) -> None:
        while self._is_open and not self._arrivals.empty():
            self._admit()
        for ticket in self._tickets:
            _settle(ticket.result, Outage("The model is unavailable."))

    def _watching(self, wave: Wave) -> Callable[[int], None]:
        total = sum(len(asked) for _, asked in wave)
        done = 0

        def progress(more: int) -> None:
            nonlocal done
            done += more
            self._waiting_since = time.monotonic()
            unwanted = sum(len(asked) for ticket, asked in wave if ticket.result.done())
            if unwanted * (total - done) > (total - unwanted) * done:
                raise _Abandoned

        return progress


def _advance(ticket: _Ticket, answers: list[Answer]) -> None:
    query = ticket.query
    ticket.answers += answers
    try:
        if query.outcome is None and not ticket.open_questions:
            answers = ticket.answers
            ticket.answers = []
            query.advance(answers)
    except Exception as error:
        _settle(ticket.result, error)
    if query.outcome is not None:
        _settle(ticket.result, query.outcome)


def _settle(result: "Future[Outcome]", value: Outcome | Exception) -> None:
    with suppress(InvalidStateError):  # it was cancelled meanwhile
        if isinstance(value, Exception):
            result.set_exception(value)
        else:
            result.set_result(value)
