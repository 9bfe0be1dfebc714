"""Not in the paper: PAGC that chooses what to score. The statistics are in `posterior`."""

import math
from collections.abc import Sequence

import numpy as np

from gccp.aggregation.matrix import Scores
from gccp.aggregation.posterior import Prior, posterior_mean
from gccp.errors import GccpError, number, whole_number
from gccp.rankers.clear_answers import with_clear_answers_first
from gccp.scheduling.ranker import Ranker, Ranking, joint_probabilities
from gccp.scheduling.task import Steps, Task, together
from gccp.words import tf_idf

FEWEST_FINALISTS, MOST_FINALISTS = 5, 20


class Adaptive(Ranker):
    def __init__(
        self,
        name: str,
        first: Ranker,
        second: Ranker | Sequence[Ranker],
        rounds: Sequence[int],
        k: int | None,
        first_stage_weight: float,
        similarity: float,
        noise: float,
        duplicate: float,
        clear_lead: float | None = None,
    ) -> None:
        """Without `clear_lead` it is the method of release 0.2, whose configs lack that key."""
        if not isinstance(first, Ranker):
            raise GccpError("method.first must name one method, such as rg-yn.")
        if not isinstance(rounds, list | tuple) or not rounds:
            raise GccpError("method.rounds must list how many to score in each round: [30,15,15].")
        self.name, self._first = name, first
        self._second = [second] if isinstance(second, Ranker) else list(second)
        names = [ranker.name for ranker in (first, *self._second)]
        if len(set(names)) < len(names):
            raise GccpError(f"method.first and method.second repeat a method in {names}: drop it.")
        self._rounds = [whole_number("Each of method.rounds", count) for count in rounds]
        self._k = None if k is None else whole_number("method.k", k, 1, sum(self._rounds))
        self._clear_lead = None if clear_lead is None else number("method.clear_lead", clear_lead)
        self._prior = Prior(
            number("method.first_stage_weight", first_stage_weight),
            number("method.similarity", similarity, 0, 1),
            number("method.noise", noise, 0.001),
            number("method.duplicate", duplicate, 0, 1),
        )
        self.draws = max(ranker.draws for ranker in (first, *self._second))

    def rank(self, task: Task) -> Steps[Ranking]:
        count, first_stage = len(task.query.candidates), task.first_stage
        vectors = tf_idf(task.passages)

        def belief(rankings: Sequence[Ranking]) -> Scores:
            return posterior_mean(self._prior, first_stage, vectors, [r.scores for r in rankings])

        order: Sequence[int] = range(count)
        scored: set[int] = set()
        for size in self._rounds:
            scored.update([index for index in order if index not in scored][:size])
            # Earlier rounds' documents come along at no cost, so that all share a scale.
            cheap = yield from _on(self._first, task, sorted(scored))
            order = Ranking(belief([cheap])).order
            if len(scored) == count:
                break
        read = self._without_overruling([index for index in order if index in scored], [cheap])
        best = read[: self._finalists(count)]
        rankings = [
            cheap,
            *(yield from together([_on(ranker, task, best) for ranker in self._second])),
        ]

        components: dict[str, Scores] = {}
        anchors: dict[str, str] = {}
        for ranker, ranking in zip([self._first, *self._second], rankings, strict=True):
            components |= {
                n: s for n, s in ranker.raw_scores(ranking).items() if n not in components
            }
            anchors |= ranking.anchors
        probabilities = joint_probabilities(ranking.probabilities for ranking in rankings)
        scores = _above_the_rest(belief(rankings), best)
        for group, known in ((best, rankings), (read[len(best) :], [cheap])):
            by_belief = sorted(sorted(group), key=lambda position: -scores[position])
            if (mended := self._without_overruling(by_belief, known)) != by_belief:
                scores[mended] = _strictly_falling(scores[by_belief])
        return Ranking(scores, components, anchors, probabilities)

    def expected_prompts(self, candidates: int) -> int:
        finalists = self._finalists(candidates)
        costly = sum(scorer.expected_prompts(finalists) for scorer in self._second)
        return self._first.expected_prompts(min(candidates, sum(self._rounds))) + costly

    def setting_to_read(self, candidates: int) -> str:
        return f"method.rounds=[{candidates}]"

    def _finalists(self, candidates: int) -> int:
        """How many documents the costly scorers take."""
        half = min(max(math.ceil(candidates / 2), FEWEST_FINALISTS), MOST_FINALISTS)
        return min(self._k or half, candidates, sum(self._rounds))

    def _without_overruling(self, order: list[int], rankings: Sequence[Ranking]) -> list[int]:
        if self._clear_lead is None:
            return order
        first, *others = (ranking.scores for ranking in rankings)
        return with_clear_answers_first(order, self._clear_lead, first, others)


def _strictly_falling(scores: Scores) -> Scores:
    """Ties would go by the first stage's order. The belief is rounded to nine digits."""
    return scores - 1e-13 * np.arange(len(scores))


def _on(ranker: Ranker, task: Task, positions: Sequence[int]) -> Steps[Ranking]:
    ranking = yield from ranker.rank(task.narrowed(positions))
    return ranking.widened(positions, len(task.query.candidates))


def _above_the_rest(scores: Scores, best: Sequence[int]) -> Scores:
    """The others are lowered together, if that is needed to put `best` first."""
    is_best = np.isin(np.arange(len(scores)), best)
    overlap = scores[~is_best].max(initial=-np.inf) - scores[is_best].min()
    return np.where(is_best, scores, scores - max(overlap + 1e-3, 0))
