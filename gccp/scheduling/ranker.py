"""The interface of a ranking method."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.data.formats.trec_run import strictly_falling
from gccp.data.types import Query
from gccp.scheduling.task import Steps, Task, Window


@dataclass(frozen=True)
class Ranking:
    """Every array has one score a candidate, in first-stage order. Higher is better."""

    scores: Scores
    components: dict[str, Scores] = field(default_factory=dict)  # raw; NaN where not scored
    anchors: dict[str, str] = field(default_factory=dict)
    probabilities: Scores | None = None  # of relevance, comparable between queries; NaN as above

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
        return [int(at) for at in np.argsort(-self.scores, kind="stable")]

    def hits(self, query: Query) -> dict[str, float]:
        """The query's lines of a run file: the candidates, and then those below the depth."""
        scores = {query.candidates[index].id: float(self.scores[index]) for index in self.order}
        last = min(scores.values(), default=0.0)
        below = {doc: last - place for place, doc in enumerate(query.below_depth, 1)}
        return strictly_falling(scores | below)

    def widened(self, positions: Sequence[int], count: int) -> "Ranking":
        """Of a narrowed task, for all `count` candidates again: NaN for those left out."""

        def spread(own: Scores) -> Scores:
            scores = np.full(count, np.nan)
            scores[list(positions)] = own
            return scores

        components = {name: spread(own) for name, own in self.components.items()}
        probabilities = None if self.probabilities is None else spread(self.probabilities)
        return Ranking(spread(self.scores), components, self.anchors, probabilities)


def joint_probabilities(parts: Iterable[Scores | None]) -> Scores | None:
    """For each candidate, the mean over the parts that have a probability for it."""
    known = [own for own in parts if own is not None]
    return np.ma.masked_invalid(known).mean(axis=0).filled(np.nan) if known else None


class Ranker(ABC):
    name: str
    draws = 1  # rankings a query, whose metrics are averaged
    votes = 1  # above 1, PAGC aggregates this ranker's components in place of its scores
    reads_text = True  # False if it brings candidates of its own, and so needs no corpus
    needs_text = True  # False if scores alone will do, as when there is only a run and qrels
    window: Window | None = None  # the outermost ranker's holds for all its parts

    @abstractmethod
    def rank(self, task: Task) -> Steps[Ranking]:
        """Scores the task's candidates, of which there is at least one."""

    def expected_prompts(self, candidates: int) -> int:
        """For the progress bar."""
        return candidates

    def setting_to_read(self, candidates: int) -> str | None:
        """For a method that leaves some candidates unread: the override that has it read all."""
        return None

    def choose_candidates(self, queries: Sequence[Query], depth: int) -> Sequence[Query]:
        """Lets a method bring candidates of its own."""
        return queries

    def raw_scores(self, ranking: Ranking) -> dict[str, Scores]:
        return ranking.components or {self.name: ranking.scores}
