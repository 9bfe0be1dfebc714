"""Advances many queries in lockstep, so that batches fill across them."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gccp.data.types import Query
from gccp.errors import GccpError
from gccp.lm.base import LanguageModel, Progress
from gccp.lm.requests import Answer, Cost
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Ledger, Question, Steps, Task
from gccp.scheduling.verdict import refuse_hopeless

MAX_QUERIES = 128
MAX_QUESTIONS = 4096  # no query joins a wave of this size, which bounds memory
OUTSIDE_MODEL = "(outside the model)"  # the ledger's line for anchors, sorting and aggregation


@dataclass(frozen=True)
class Outcome:
    query: Query
    draws: list[Ranking]
    ledger: Ledger  # of the first draw


@dataclass
class _Flight:
    position: int
    task: Task
    steps: Steps[list[Ranking]]
    questions: list[Question] = field(default_factory=list)
    draws: list[Ranking] | None = None
    seconds: float = 0.0

    def advance(self, answers: list[Answer] | None) -> None:
        start = time.perf_counter()
        try:
            self.questions = next(self.steps) if answers is None else self.steps.send(answers)
        except StopIteration as stop:
            self.questions, self.draws = [], stop.value
        self.seconds += time.perf_counter() - start


def rank_all(
    ranker: Ranker,
    queries: Sequence[Query],
    one_at_a_time: bool = False,
    progress: Progress = lambda _: None,
) -> list[Outcome]:
    outcomes: dict[int, Outcome] = {}
    waiting = enumerate(queries)
    flights: list[_Flight] = []
    on_trial = True  # until a query has ended with labels in its answers
    while len(outcomes) < len(queries):
        _board(flights, waiting, ranker, 1 if one_at_a_time else MAX_QUERIES)
        answers = iter(_answer([q for flight in flights for q in flight.questions], progress))
        for flight in flights:
            if flight.draws is None:
                flight.advance([next(answers) for _ in flight.questions])
            if flight.draws is not None:
                task = flight.task
                task.ledger.charge(OUTSIDE_MODEL, Cost(seconds=flight.seconds / ranker.draws))
                outcomes[flight.position] = Outcome(task.query, flight.draws, task.ledger)
                evidence = task.ledger.evidence
                on_trial &= evidence.lacks_labels or not evidence.answers
        flights = [flight for flight in flights if flight.draws is None]
        if on_trial:
            ledgers = [*(o.ledger for o in outcomes.values()), *(f.task.ledger for f in flights)]
            refuse_hopeless([ledger.evidence for ledger in ledgers])
    return [outcomes[position] for position in range(len(queries))]


def _board(
    flights: list[_Flight], waiting: Iterator[tuple[int, Query]], ranker: Ranker, room: int
) -> None:
    while len(flights) < room and sum(len(f.questions) for f in flights) < MAX_QUESTIONS:
        if (boarding := next(waiting, None)) is None:
            return
        task = Task(boarding[1], window=ranker.window)
        flights.append(_Flight(boarding[0], task, _all_draws(ranker, task)))
        flights[-1].advance(None)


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
                f"{ranker.name} must give one finite score a candidate, and did not for query "
                f"{task.query.id}: check the method and its aggregator."
            )
    if task.ledger.evidence.answers and np.ptp(rankings[0].scores) == 0:
        task.ledger.evidence.of(ranker.name).tied = True
    return rankings


def _answer(questions: Sequence[Question], progress: Progress) -> list[Answer]:
    positions: dict[LanguageModel, list[int]] = defaultdict(list)
    for at, (lm, _) in enumerate(questions):
        positions[lm].append(at)
    answers: dict[int, Answer] = {}
    for lm, own in positions.items():
        answers.update(zip(own, lm.answer([questions[at][1] for at in own], progress), strict=True))
    return [answers[at] for at in range(len(questions))]
