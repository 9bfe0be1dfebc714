"""One query's work, and the way a ranker asks a model.

A ranker never calls a model. It yields questions and is sent their answers, so the scheduler can
fill one batch from many rankers and queries, sequential methods included.
"""

from collections.abc import Generator, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.data.types import Query
from gccp.errors import GccpError
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.lm.requests import Answer, Cost, Likelihood, Request
from gccp.scheduling.evidence import Evidence
from gccp.scheduling.reading import Reader, Reading

Result = TypeVar("Result")
Question = tuple[LanguageModel, Request]
Steps = Generator[list[Question], list[Answer], Result]
AS_IN_THE_PAPER = Reader(Reading(), Query("", "", ()))


@dataclass
class Ledger:
    """The record of one query's work.

    Attributes:
        costs: The prompts, tokens and seconds, by the name of the ranker that asked.
        hardware: Where those seconds were measured.
        evidence: What the model read and answered, from which a run's warnings are made.
    """

    costs: dict[str, Cost] = field(default_factory=dict)
    hardware: set[str] = field(default_factory=set)
    evidence: Evidence = field(default_factory=Evidence)

    def charge(self, name: str, *costs: Cost) -> None:
        self.costs[name] = _sum([self.costs.get(name, Cost()), *costs])

    @property
    def total(self) -> Cost:
        return _sum([Cost(), *self.costs.values()])


def _sum(costs: Sequence[Cost]) -> Cost:
    return Cost._make(map(sum, zip(*costs, strict=True)))


@dataclass(frozen=True)
class Task:
    """One query with its candidates, as a ranker or an anchor gets it.

    Attributes:
        query: The query's id and text, and its candidates in first-stage order.
        draw: The number of this ranking, from 0, for a method that makes several.
        reader: Decides what a model reads of each text.
    """

    query: Query
    draw: int = 0
    ledger: Ledger = field(default_factory=Ledger)
    known: dict[Question, Answer] = field(default_factory=dict)
    # Scores from a file are charged once too, as `known` answers are.
    replayed: set[Hashable] = field(default_factory=set)
    reader: Reader = AS_IN_THE_PAPER
    _before_narrowing: Query | None = None

    @property
    def passages(self) -> list[str]:
        """The candidates' texts, in first-stage order."""
        return [candidate.text for candidate in self.query.candidates]

    @property
    def first_stage(self) -> Scores:
        """The candidates' first-stage scores."""
        return np.array([candidate.score for candidate in self.query.candidates], dtype=float)

    def narrowed(self, positions: Sequence[int]) -> "Task":
        """The same work on these candidates alone, in this order."""
        query = self.query._replace(
            candidates=tuple(self.query.candidates[index] for index in positions)
        )
        return replace(self, query=query, _before_narrowing=self.whole.query)

    @property
    def whole(self) -> "Task":
        """The task with all its candidates again, in first-stage order."""
        return replace(self, query=self._before_narrowing or self.query, _before_narrowing=None)

    def ask(self, name: str, lm: LanguageModel, requests: Sequence[Request]) -> Steps[list[Answer]]:
        """Asks a model, in batches with other queries' requests. Call it with `yield from`.

        Args:
            name: The component that is charged with the cost.
            lm: The model, which a plug-in's YAML passes as `${model}`.
            requests: Any number of `Labels`, `Likelihood` and `Generation` requests.

        Returns:
            An answer for each request, in their order.

        Raises:
            GccpError: If the model cannot serve a request, or fails.
        """
        if not requests:
            return []
        answers = yield [(lm, self.reader.as_sent(lm, request)) for request in requests]
        evidence = self.ledger.evidence
        evidence.of(name).count(requests, answers)
        self.ledger.charge(name, *[answer.cost for answer in answers])
        self.ledger.hardware.update([answer.hardware for answer in answers])
        for request, answer in zip(requests, answers, strict=True):
            if answer.has_no_label:
                evidence.without_label.update(self._ids_in([request]))
        fields = {
            part: None for r in requests for part in r.prompt.parts if isinstance(part, Field)
        }
        fields.update({r.target: None for r in requests if isinstance(r, Likelihood)})
        excerpts = [self.reader.excerpt(lm, whole) for whole in fields]
        texts = evidence.saw(
            {text: self.reader.fit(lm, text) for text in excerpts}, self.query.text
        )
        # A plug-in may show a candidate in other words, and then any of them may have been read.
        shown = texts if texts <= self._ids_by_text.keys() else self._ids_by_text
        evidence.read.update(*[self._ids_by_text[text] for text in shown])
        return answers

    def ask_once(
        self, name: str, lm: LanguageModel, requests: Sequence[Request]
    ) -> Steps[list[Answer]]:
        """As `ask`, but what an earlier draw or stage has asked is neither asked nor charged."""
        known = [self.known.get((lm, request)) for request in requests]
        new = [request for request, answer in zip(requests, known, strict=True) if not answer]
        answers = yield from self.ask(name, lm, new)
        if len(new) < len(requests):
            # A copy of a text that an earlier stage showed has been read too.
            self.ledger.evidence.read.update(self._ids_in(requests))
        self.known.update(zip([(lm, request) for request in new], answers, strict=True))
        received = iter(answers)
        return [answer or next(received) for answer in known]

    @cached_property
    def _ids_by_text(self) -> dict[str, list[str]]:
        ids: dict[str, list[str]] = {}
        for candidate in self.query.candidates:
            ids.setdefault(candidate.text, []).append(candidate.id)
        return ids

    def _ids_in(self, requests: Sequence[Request]) -> list[str]:
        """The candidates whose texts these requests show."""
        texts = (shown.document or shown.text for r in requests for shown in r.prompt.fields)
        return [doc for text in texts for doc in self._ids_by_text.get(text, ())]


def at_once(result: Result) -> Steps[Result]:
    """Wraps the result of a ranker or an anchor that asks no model."""
    yield from ()
    return result


def checked_steps(steps: Steps[Result], owner: object, method: str) -> Steps[Result]:
    """Refuses what a plug-in's method has returned, if it is not a generator."""
    if not isinstance(steps, Generator):
        raise GccpError(
            f"{type(owner).__name__}.{method} must be a generator, but it returned "
            f"{type(steps).__name__}. If it asks no model, return at_once(result), which is in "
            "gccp.scheduling.task."
        )
    return steps


def together(parts: Sequence[Steps[Result]]) -> Steps[list[Result]]:
    """Runs the generators concurrently, and returns their results in order."""
    results: dict[int, Result] = {}
    replies: dict[int, list[Answer] | None] = dict.fromkeys(range(len(parts)))
    while True:
        asked = {}
        for index, reply in replies.items():
            try:
                asked[index] = next(parts[index]) if reply is None else parts[index].send(reply)
            except StopIteration as stop:
                results[index] = stop.value
        if not asked:
            return [results[index] for index in range(len(parts))]
        answers = iter((yield [question for questions in asked.values() for question in questions]))
        replies = {index: [next(answers) for _ in questions] for index, questions in asked.items()}
