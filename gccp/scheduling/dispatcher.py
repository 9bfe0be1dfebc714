"""Ranks queries that arrive at any time, in shared batches, on a thread of its own."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from queue import SimpleQueue

from gccp.data.types import Query
from gccp.lm.requests import Answer
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import Flight, Outcome, answer
from gccp.scheduling.task import Question

MakeQuery = Callable[[], Query]


class _Abandoned(Exception):
    """So much of a wave is no longer wanted that starting again is quicker."""


@dataclass(eq=False)
class _Ticket:
    result: "Future[Outcome]"
    flight: Flight
    answers: list[Answer] = field(default_factory=list)  # to the first of the flight's questions

    @property
    def open_questions(self) -> int:
        return len(self.flight.questions) - len(self.answers)


Wave = Sequence[tuple[_Ticket, list[Question]]]


class Dispatcher:
    """A wave is at most `wave_size` prompts, so that no query waits long behind a large one."""

    def __init__(self, ranker: Ranker, wave_size: int) -> None:
        self._ranker, self._wave_size = ranker, wave_size
        self._arrivals: SimpleQueue[tuple[MakeQuery, Future[Outcome]] | None] = SimpleQueue()
        self._tickets: list[_Ticket] = []
        self._large: list[_Ticket] = []  # of the last wave, with more than another wave to go
        self._thread = threading.Thread(target=self._work, name="gccp-dispatcher", daemon=True)
        self._thread.start()

    def submit(self, make_query: MakeQuery) -> "Future[Outcome]":
        """`make_query` runs on the dispatcher's thread. Cancelling the future stops the work."""
        result: Future[Outcome] = Future()
        self._arrivals.put((make_query, result))
        return result

    def close(self) -> None:
        """Waits for the queries that are still wanted."""
        self._arrivals.put(None)
        self._thread.join()

    def _work(self) -> None:
        is_open = True
        while is_open or self._tickets:
            while is_open and not (self._tickets and self._arrivals.empty()):
                is_open = self._admit()
            self._serve(self._next_wave())

    def _admit(self) -> bool:
        if (arrival := self._arrivals.get()) is None:
            return False
        make_query, result = arrival
        try:
            if not result.done():
                self._tickets.append(_Ticket(result, Flight(self._ranker, make_query())))
        except Exception as error:
            _settle(result, error)
        return True

    def _next_wave(self) -> Wave:
        self._tickets.sort(key=self._large.__contains__)  # they let the others pass
        wave: list[tuple[_Ticket, list[Question]]] = []
        room = self._wave_size
        for ticket in self._tickets:
            if room and not (ticket.result.done() or (wave and ticket in self._large)):
                start = len(ticket.answers)
                wave.append((ticket, ticket.flight.questions[start : start + room]))
                room -= len(wave[-1][1])
        return wave

    def _serve(self, wave: Wave) -> None:
        with suppress(_Abandoned):
            self._answer_apart_if_need_be(wave)
        self._large = [ticket for ticket, _ in wave if ticket.open_questions > self._wave_size]
        self._tickets = [one for one in self._tickets if not one.result.done()]

    def _answer_apart_if_need_be(self, wave: Wave) -> None:
        try:
            answers = iter(answer([one for _, own in wave for one in own], _watching(wave)))
        except _Abandoned:
            raise
        except Exception as error:
            if len(wave) == 1:
                _settle(wave[0][0].result, error)
                return
        else:
            for ticket, own in wave:
                _advance(ticket, [next(answers) for _ in own])
            return
        for part in wave:  # only the query that caused the error is to fail
            self._answer_apart_if_need_be([part])


def _advance(ticket: _Ticket, answers: list[Answer]) -> None:
    flight = ticket.flight
    ticket.answers += answers
    try:
        if flight.outcome is None and not ticket.open_questions:
            answers, ticket.answers = ticket.answers, []
            flight.advance(answers)
    except Exception as error:
        _settle(ticket.result, error)
    if flight.outcome is not None:
        _settle(ticket.result, flight.outcome)


def _watching(wave: Wave) -> Callable[[int], None]:
    total, done = sum(len(own) for _, own in wave), 0

    def progress(more: int) -> None:
        nonlocal done
        done += more
        unwanted = sum(len(own) for ticket, own in wave if ticket.result.done())
        if unwanted * (total - done) > (total - unwanted) * done:
            raise _Abandoned

    return progress


def _settle(result: "Future[Outcome]", value: Outcome | Exception) -> None:
    with suppress(InvalidStateError):  # it was cancelled meanwhile
        if isinstance(value, Exception):
            result.set_exception(value)
        else:
            result.set_result(value)
