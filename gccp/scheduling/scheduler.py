"""Advances many queries in lockstep, so that batches fill across them."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gccp.data.types import Query
from gccp.errors import GccpError
from gccp.lm.base import LanguageModel, Progress
from gccp.lm.requests import Answer, Cost
from gccp.scheduling.diagnostics import refuse_hopeless
from gccp.scheduling.evidence import Evidence
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Ledger, Question, Steps, Task

MAX_QUERIES = 128
MAX_QUESTIONS = 4096  # no query joins a wave of this size, which bounds memory
OUTSIDE_MODEL = "(outside the model)"  # the ledger's line for anchors, sorting and aggregation


@dataclass(frozen=True)
class Outcome:
    query: Query
    draws: list[Ranking]
    # Costs are those of the first draw.
    ledger: Ledger


class Flight:
    """A query on its way: it has `questions` to be answered, or else its `outcome`."""

    def __init__(self, ranker: Ranker, query: Query) -> None:
        self.task = Task(query, window=ranker.window)
        self.questions: list[Question] = []
        self.outcome: Outcome | None = None
        self._steps, self._seconds = _all_draws(ranker, self.task), 0.0
        self.advance(None)

    def advance(self, answers: list[Answer] | None) -> None:
        start = time.perf_counter()
        try:
            self.questions = next(self._steps) if answers is None else self._steps.send(answers)
            self._seconds += time.perf_counter() - start
        except StopIteration as stop:
            seconds, ledger = self._seconds + time.perf_counter() - start, self.task.ledger
            ledger.charge(OUTSIDE_MODEL, Cost(seconds=seconds / len(stop.value)))
            ledger.evidence.settle()
            self.questions, self.outcome = [], Outcome(self.task.query, stop.value, ledger)


def rank_all(
    ranker: Ranker,
    queries: Iterable[Query],
    one_at_a_time: bool = False,
    progress: Progress = lambda _: None,
) -> list[Outcome]:
    return list(rank_each(ranker, queries, one_at_a_time, progress))


def rank_each(
    ranker: Ranker, queries: Iterable[Query], one_at_a_time: bool, progress: Progress
) -> Iterator[Outcome]:
    """Yields the outcomes in the queries' order, with only one wave of queries in memory."""
    waiting = enumerate(queries)
    flights: dict[int, Flight] = {}
    landed: dict[int, Outcome] = {}
    given = 0
    on_trial: list[Evidence] | None = []  # until a query has ended with labels in its answers
    while _board(flights, waiting, ranker, 1 if one_at_a_time else MAX_QUERIES):
        answers = iter(
            answer([q for flight in flights.values() for q in flight.questions], progress)
        )
        for position, flight in list(flights.items()):
            if flight.outcome is None:
                flight.advance([next(answers) for _ in flight.questions])
            if flight.outcome is not None:
                landed[position], evidence = flight.outcome, flight.outcome.ledger.evidence
                del flights[position]
                if on_trial is not None and evidence.answers:
                    on_trial = [*on_trial, evidence] if evidence.lacks_labels else None
        if on_trial is not None:
            refuse_hopeless(
                [*on_trial, *(flight.task.ledger.evidence for flight in flights.values())]
            )
        while given in landed:
            yield landed.pop(given)
            given += 1


def _board(
    flights: dict[int, Flight], waiting: Iterator[tuple[int, Query]], ranker: Ranker, room: int
) -> int:
    while len(flights) < room and sum(len(f.questions) for f in flights.values()) < MAX_QUESTIONS:
        if (boarding := next(waiting, None)) is None:
            break
        flights[boarding[0]] = Flight(ranker, boarding[1])
    return len(flights)


def _all_draws(ranker: Ranker, task: Task) -> Steps[list[Ranking]]:
    if not task.query.candidates:
        return [Ranking(np.empty(0))] * ranker.draws
    rankings = [(yield from ranker.rank(task))]
    for draw in range(1, ranker.draws):
        rankings.append((yield from ranker.rank(replace(task, draw=draw, ledger=Ledger()))))
    for ranking in rankings:
        if (
            len(ranking.scores) != len(task.query.candidates)
            or not np.isfinite(ranking.scores).all()
        ):
            raise GccpError(
                f"{ranker.name} must give one finite score per candidate, and did not for query "
                f"{task.query.id}: check the method and its aggregator."
            )
    if task.ledger.evidence.answers and np.ptp(rankings[0].scores) == 0:
        task.ledger.evidence.of(ranker.name).tied = True
    return rankings


def answer(questions: Sequence[Question], progress: Progress) -> list[Answer]:
    positions: dict[LanguageModel, list[int]] = defaultdict(list)
    for index, (lm, _) in enumerate(questions):
        positions[lm].append(index)
    answers: dict[int, Answer] = {}
    for lm, indices in positions.items():
        requests = [questions[index][1] for index in indices]
        answers.update(zip(indices, lm.answer(requests, progress), strict=True))
    return [answers[index] for index in range(len(questions))]
