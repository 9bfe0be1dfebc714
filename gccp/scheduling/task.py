"""One query's work, and the way a ranker asks a model.

A ranker never calls a model. It yields questions and is sent their answers, so the scheduler can
fill one batch from many rankers and queries, sequential methods included.
"""

from collections.abc import Callable, Generator, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.data.types import Query
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field, Fit
from gccp.lm.requests import Answer, Cost, Likelihood, Request
from gccp.scheduling.evidence import Evidence, Seen

Result = TypeVar("Result")
Question = tuple[LanguageModel, Request]
Steps = Generator[list[Question], list[Answer], Result]
Window = Callable[[Field, str, Callable[[Field], Fit]], Field]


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

    def charge(self, name: str, cost: Cost) -> None:
        self.costs[name] = self.costs.get(name, Cost()).plus(cost)

    @property
    def total(self) -> Cost:
        return Cost._make(map(sum, zip(Cost(), *self.costs.values(), strict=True)))


@dataclass(frozen=True)
class Task:
    """One query with its candidates, as a ranker or an anchor gets it.

    Attributes:
        query: The query's id and text, and its candidates in first-stage order.
        draw: The number of this ranking, from 0, for a method that makes several.
    """

    query: Query
    draw: int = 0
    ledger: Ledger = field(default_factory=Ledger)
    known: dict[Question, Answer] = field(default_factory=dict)
    # Scores from a file are charged once too, as `known` answers are.
    replayed: set[Hashable] = field(default_factory=set)
    window: Window | None = None  # chooses what the model reads of a long document
    _before_narrowing: Query | None = None
    _shown: dict[tuple[LanguageModel, Field], Field] = field(default_factory=dict)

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
        answers = yield [(lm, self._windowed(lm, request)) for request in requests]
        evidence = self.ledger.evidence
        fields: dict[Field, None] = {}
        for request, answer in zip(requests, answers, strict=True):
            self.ledger.charge(name, answer.cost)
            self.ledger.hardware.add(answer.hardware)
            evidence.of(name).count(request, answer)
            if answer.has_no_label:
                evidence.without_label.update(self._ids_in([request]))
            target = [request.target] if isinstance(request, Likelihood) else []
            fields |= dict.fromkeys([*request.prompt.fields, *target])
        evidence.saw((self._seen(lm, whole) for whole in fields), self.query)
        return answers

    def ask_once(
        self, name: str, lm: LanguageModel, requests: Sequence[Request]
    ) -> Steps[list[Answer]]:
        """As `ask`, but what an earlier draw or stage has asked is neither asked nor charged."""
        new = [request for request in requests if (lm, request) not in self.known]
        answers = yield from self.ask(name, lm, new)
        if len(new) < len(requests):
            # A copy of a text that an earlier stage showed has been read too.
            self.ledger.evidence.read.update(self._ids_in(requests))
        self.known.update(zip([(lm, request) for request in new], answers, strict=True))
        return [self.known[lm, request] for request in requests]

    def _ids_in(self, requests: Sequence[Request]) -> list[str]:
        """The candidates whose texts these requests show."""
        texts = {shown.text for request in requests for shown in request.prompt.fields}
        return [candidate.id for candidate in self.query.candidates if candidate.text in texts]

    def _seen(self, lm: LanguageModel, whole: Field) -> Seen:
        shown = self._shown.get((lm, whole), whole)
        return Seen(whole, lm.fit(shown), max(whole.text.find(shown.text), 0))

    def _windowed(self, lm: LanguageModel, request: Request) -> Request:
        if self.window is None:
            return request
        query = self.query.text
        for whole in request.prompt.fields:
            if (lm, whole) not in self._shown:
                is_document = whole.text != query and whole.text in self.whole.passages
                self._shown[lm, whole] = self.window(whole, query, lm.fit) if is_document else whole
        parts = (self._shown[lm, p] if isinstance(p, Field) else p for p in request.prompt.parts)
        return replace(request, prompt=request.prompt._replace(parts=tuple(parts)))


def at_once(result: Result) -> Steps[Result]:
    """Wraps the result of a ranker or an anchor that asks no model."""
    yield from ()
    return result


def together(parts: Sequence[Steps[Result]]) -> Steps[list[Result]]:
    """Advances the parts side by side, and gives their results in order."""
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
