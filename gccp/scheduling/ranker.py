"""The interface of a ranking method."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.data.trec import strictly_falling
from gccp.data.types import Query
from gccp.scheduling.reading import Reading
from gccp.scheduling.task import Steps, Task


@dataclass(frozen=True)
class Ranking:
    """A method's result for one query. Each array is in first-stage order, and higher is better.

    Attributes:
        scores: The score of each candidate. Ties keep first-stage order.
        components: Each scorer's raw scores by its name, with NaN where it scored nothing.
        anchors: The text of each anchor, by the name of its component.
        probabilities: The chances of relevance, which compare between queries, or None.
    """

    scores: Scores
    components: dict[str, Scores] = field(default_factory=dict)
    anchors: dict[str, str] = field(default_factory=dict)
    probabilities: Scores | None = None

    @classmethod
    def from_order(cls, best: Sequence[int], count: int) -> "Ranking":
        """`best` first, then the other candidates in first-stage order."""
        order = list(dict.fromkeys([*best, *range(count)]))
        scores = np.empty(count)
        scores[order] = np.arange(count, 0, -1)
        return cls(scores)

    @property
    def order(self) -> list[int]:
        """The one place where scores become ranks. Ties keep first-stage order."""
        return [int(index) for index in np.argsort(-self.scores, kind="stable")]

    def hits(self, query: Query) -> dict[str, float]:
        """The query's lines of a run file: the candidates, and then those below the depth."""
        scores = {query.candidates[index].id: float(self.scores[index]) for index in self.order}
        last = min(scores.values(), default=0.0)
        below = {doc: last - place for place, doc in enumerate(query.below_depth, 1)}
        return strictly_falling(scores | below)

    def widened(self, positions: Sequence[int], count: int) -> "Ranking":
        """Spreads a narrowed task's ranking over all `count` candidates, with NaN for the rest."""

        def spread(values: Scores) -> Scores:
            scores = np.full(count, np.nan)
            scores[list(positions)] = values
            return scores

        components = {name: spread(values) for name, values in self.components.items()}
        probabilities = None if self.probabilities is None else spread(self.probabilities)
        return Ranking(spread(self.scores), components, self.anchors, probabilities)


def joint_probabilities(parts: Iterable[Scores | None]) -> Scores | None:
    """For each candidate, the mean over the parts that have a probability for it."""
    known = [values for values in parts if values is not None]
    return np.ma.masked_invalid(known).mean(axis=0).filled(np.nan) if known else None


class Ranker(ABC):
    """A ranking method. A plug-in sets `name` and implements `rank`, as docs/extending.md shows.

    Attributes:
        name: The method's name in costs and component scores.
        draws: How many rankings are made for a query. Their metrics are averaged.
        votes: Above 1, PAGC aggregates this ranker's components in place of its scores.
        reads_text: False if the method brings its candidates, and so needs no corpus.
        needs_text: False if scores alone will do, as when there is only a run and qrels.
        reading: What the models read of each text. The outermost ranker's holds for all.
    """

    name: str
    draws = 1
    votes = 1
    reads_text = True
    needs_text = True
    reading = Reading()

    @abstractmethod
    def rank(self, task: Task) -> Steps[Ranking]:
        """Scores the candidates. It is a generator that asks with `yield from task.ask(...)`.

        Args:
            task: The query and its candidates, of which there is at least one.

        Returns:
            The ranking. A method that asks no model returns `at_once(ranking)`.
        """

    def expected_prompts(self, candidates: int) -> int:
        """About how many prompts a query takes, which the progress bar shows."""
        return candidates

    def setting_to_read(self, candidates: int) -> str | None:
        """The override that has the method read all candidates, if it leaves some unread."""
        return None

    def choose_candidates(self, queries: Sequence[Query], depth: int) -> Sequence[Query]:
        """Lets a method bring candidates of its own."""
        return queries

    def raw_scores(self, ranking: Ranking) -> dict[str, Scores]:
        """Each component's scores, or the method's own if it has no components."""
        return ranking.components or {self.name: ranking.scores}
