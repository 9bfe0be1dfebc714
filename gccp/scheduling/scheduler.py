"""Advances many queries in lockstep, so that batches fill across them."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gccp.data.types import Candidate, Query
from gccp.errors import GccpError
from gccp.lm.base import LanguageModel, Progress
from gccp.lm.requests import OUTSIDE_MODEL, Answer, Cost
from gccp.scheduling.diagnostics import QUERY_TOKENS, LabelCheck
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.reading import Reader
from gccp.scheduling.task import Ledger, Question, Steps, Task, checked_steps

# One step asks the questions of this many queries at most. It is enough to fill a GPU's batch with
# a method that asks one question at a time.
MAX_QUERIES = 128
MAX_QUESTIONS = 4096  # no further query starts once a step has this many, which bounds memory


@dataclass(frozen=True)
class Outcome:
    """A ranked query: its ranking in each draw, and what the first draw has cost."""

    query: Query
    draws: list[Ranking]
    ledger: Ledger

    def without_texts(self) -> "Outcome":
        """A much smaller copy, with all that a run's folder needs."""
        candidates = tuple(Candidate(c.id, c.score) for c in self.query.candidates)
        return replace(self, query=self.query._replace(candidates=candidates))


class ActiveQuery:
    """A query that is being ranked: it has `questions` to be answered, or else its `outcome`."""

    def __init__(self, ranker: Ranker, query: Query) -> None:
        self.task = Task(query, reader=Reader(ranker.reading, query))
        self.questions: list[Question] = []
        self.outcome: Outcome | None = None
        self._steps = _readable_first(ranker, self.task)
        self._seconds = 0.0
        self.advance(None)

    def advance(self, answers: list[Answer] | None) -> None:
        """Runs the ranker with these answers, up to its next questions or its end."""
        start = time.perf_counter()
        try:
            self.questions = next(self._steps) if answers is None else self._steps.send(answers)
            self._seconds += time.perf_counter() - start
        except StopIteration as stop:
            rankings = stop.value
            seconds = self._seconds + time.perf_counter() - start
            ledger = self.task.ledger
            ledger.charge(OUTSIDE_MODEL, Cost(seconds=seconds / len(rankings)))
            ledger.evidence.finish(self.task.query.candidates)
            self.questions = []
            self.outcome = Outcome(self.task.query, rankings, ledger)


def rank_all(
    ranker: Ranker,
    queries: Iterable[Query],
    one_at_a_time: bool = False,
    progress: Progress = lambda _: None,
) -> list[Outcome]:
    return list(rank_each(ranker, queries, one_at_a_time, progress))


def rank_each(
    ranker: Ranker,
    queries: Iterable[Query],
    one_at_a_time: bool,
    progress: Progress,
    checks_labels: bool = True,
) -> Iterator[Outcome]:
    """Yields the outcomes in the queries' order, with only the active queries in memory.

    A caller that ranks a run in parts sets `checks_labels` to False, and checks the whole itself.
    """
    waiting = enumerate(queries)
    active: dict[int, ActiveQuery] = {}
    finished: dict[int, Outcome] = {}
    next_position = 0
    label_check = LabelCheck()
    while True:
        _admit(active, waiting, ranker, 1 if one_at_a_time else MAX_QUERIES)
        if not active:
            return
        questions = [question for query in active.values() for question in query.questions]
        answers = iter(answer(questions, progress))
        for position, query in list(active.items()):
            if query.outcome is None:
                query.advance([next(answers) for _ in query.questions])
            if query.outcome is not None:
                finished[position] = query.outcome
                label_check.add(query.outcome.ledger.evidence)
                del active[position]
        if checks_labels:
            label_check.refuse_if_no_labels(
                [query.task.ledger.evidence for query in active.values()]
            )
        while next_position in finished:
            yield finished.pop(next_position)
            next_position += 1


def _admit(
    active: dict[int, ActiveQuery], waiting: Iterator[tuple[int, Query]], ranker: Ranker, room: int
) -> None:
    """Starts waiting queries while there is room for them and for their questions."""
    questions = sum(len(query.questions) for query in active.values())
    while len(active) < room and questions < MAX_QUESTIONS:
        numbered = next(waiting, None)
        if numbered is None:
            return
        position, query = numbered
        active[position] = ActiveQuery(ranker, query)
        questions += len(active[position].questions)


def _readable_first(ranker: Ranker, task: Task) -> Steps[list[Ranking]]:
    """With `adapt_text`, candidates that a model cannot read follow the others, unscored."""
    candidates = task.query.candidates
    if not (ranker.reading.adapt_text and candidates):
        return (yield from _all_draws(ranker, task))
    can_read = task.reader.can_read
    knows_query = can_read(task.query.text, QUERY_TOKENS)
    limit = ranker.reading.doc_tokens
    positions = [n for n, hit in enumerate(candidates) if knows_query and can_read(hit.text, limit)]
    readable = tuple(candidates[position] for position in positions)
    task.ledger.evidence.unreadable = {hit.id for hit in candidates} - {hit.id for hit in readable}
    query = task.query._replace(candidates=readable)
    rankings = yield from _all_draws(ranker, replace(task, query=query))
    rankings = [replace(ranking, components=ranker.raw_scores(ranking)) for ranking in rankings]
    return [_followed_by_the_rest(ranking, positions, len(candidates)) for ranking in rankings]


def _followed_by_the_rest(ranking: Ranking, positions: Sequence[int], count: int) -> Ranking:
    widened = ranking.widened(positions, count)
    is_unscored = np.isnan(widened.scores)
    lowest = ranking.scores.min() if positions else 0.0
    widened.scores[is_unscored] = lowest - np.arange(1, is_unscored.sum() + 1)
    return widened


def _all_draws(ranker: Ranker, task: Task) -> Steps[list[Ranking]]:
    if not task.query.candidates:
        return [Ranking(np.empty(0))] * ranker.draws
    rankings = [(yield from checked_steps(ranker.rank(task), ranker, "rank"))]
    for draw in range(1, ranker.draws):
        rankings.append((yield from ranker.rank(replace(task, draw=draw, ledger=Ledger()))))
    check_rankings(ranker, task.query, rankings, task.ledger)
    return rankings


def check_rankings(ranker: Ranker, query: Query, rankings: list[Ranking], ledger: Ledger) -> None:
    """Refuses scores that cannot be ranked, and records it if they all tie."""
    for ranking in rankings:
        if len(ranking.scores) != len(query.candidates) or not np.isfinite(ranking.scores).all():
            raise GccpError(
                f"{ranker.name} must give one finite score per candidate, and did not for query "
                f"{query.id}: check the method and its aggregator."
            )
    if ledger.evidence.answers and np.ptp(rankings[0].scores) == 0:
        ledger.evidence.of(ranker.name).tied = True


def answer(questions: Sequence[Question], progress: Progress) -> list[Answer]:
    """Asks each model once, for all its questions."""
    positions: dict[LanguageModel, list[int]] = defaultdict(list)
    for index, (lm, _) in enumerate(questions):
        positions[lm].append(index)
    answers: dict[int, Answer] = {}
    for lm, indices in positions.items():
        requests = [questions[index][1] for index in indices]
        answers.update(zip(indices, lm.answer(requests, progress), strict=True))
    return [answers[index] for index in range(len(questions))]
