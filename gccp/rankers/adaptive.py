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
from gccp.scheduling.words import stem_vectors

# The costly scorers take half of a list, within these bounds. Fewer than 5 scores have no scale,
# and 20 leave a top ten room to change. Behind a scout, 12 do as well on DL19 and SciFact.
FEWEST_FINALISTS = 5
MOST_FINALISTS = 20
MOST_FINALISTS_AFTER_SCOUT = 12
FINALISTS_LEAD = 1e-3  # over the other candidates: enough to survive a run file's float32
TIE_BREAK = 1e-13  # far below the nine digits to which expected relevance is rounded


class Adaptive(Ranker):
    """Adaptive PAGC and the scout, which are our own methods. docs/methods.md has their sources.

    A Gaussian process holds each candidate's expected relevance, given the scores so far and the
    candidates' similarity. The cheap scorer reads the most promising candidates, in rounds. The
    costly scorers then read the best of those, the finalists, which come first in the ranking.
    Without first-stage scores or a scout, the cheap scorer reads every candidate.

    Args:
        name: The method's name.
        first: The cheap scorer.
        second: The costly scorer, or several.
        rounds: How many new candidates the cheap scorer reads in each round.
        k: The number of finalists. With None it follows the length of the list.
        first_stage_weight: How far the first stage's standardised scores set the prior mean.
        similarity: The share of a candidate's variance that similar candidates explain.
        noise: The variance of a standardised score about the candidate's relevance.
        duplicate: The cosine above which two texts are copies, and share one vote.
        clear_lead: The lead in log-odds that similarity may not overrule. With None it may
            overrule any.
        scout: A scorer that reads every candidate before the first round.
    """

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
        scout: Ranker | None = None,
    ) -> None:
        if not isinstance(first, Ranker):
            raise GccpError("method.first must name one method, such as rg-yn.")
        if not isinstance(scout, Ranker | None):
            raise GccpError("method.scout must name one method, such as cross-encoder.")
        if not isinstance(rounds, list | tuple) or not rounds:
            raise GccpError("method.rounds must list how many to score in each round: [30,15,15].")
        self.name = name
        self._scouts = [scout] if scout else []
        self._first = first
        self._second = [second] if isinstance(second, Ranker) else list(second)
        self._scorers = [*self._scouts, first, *self._second]
        names = [scorer.name for scorer in self._scorers]
        if len(set(names)) < len(names):
            raise GccpError(f"The scorers of {name} repeat a method in {names}: drop it.")
        self._rounds = [whole_number("Each of method.rounds", count) for count in rounds]
        self._k = None if k is None else whole_number("method.k", k, 1, sum(self._rounds))
        self._clear_lead = None if clear_lead is None else number("method.clear_lead", clear_lead)
        self._prior = Prior(
            number("method.first_stage_weight", first_stage_weight),
            number("method.similarity", similarity, 0, 1),
            number("method.noise", noise, 0.001),
            number("method.duplicate", duplicate, 0, 1),
        )
        self.draws = max(scorer.draws for scorer in self._scorers)

    def rank(self, task: Task) -> Steps[Ranking]:
        count = len(task.query.candidates)
        vectors = stem_vectors(task.passages)
        scouted = yield from together([scout.rank(task) for scout in self._scouts])

        def expected_relevance(rankings: Sequence[Ranking]) -> Scores:
            scores = [ranking.scores for ranking in (*scouted, *rankings)]
            return posterior_mean(self._prior, task.first_stage, vectors, scores)

        order = Ranking(expected_relevance([])).order if scouted else list(range(count))
        scored: set[int] = set()
        # A list without scores may be in any order, so nothing says which candidates to skip.
        for size in self._rounds if task.query.has_scores or scouted else [count]:
            scored.update([index for index in order if index not in scored][:size])
            # Earlier rounds' documents are included at no cost, so that all share a scale.
            cheap = yield from _rank_part(self._first, task, sorted(scored))
            order = Ranking(expected_relevance([cheap])).order
            if len(scored) == count:
                break

        read = self._clear_answers_first([index for index in order if index in scored], [cheap])
        finalists = read[: self._finalists(count)]
        costly = yield from together([_rank_part(s, task, finalists) for s in self._second])
        rankings = [cheap, *costly]

        scores = _above_the_rest(expected_relevance(rankings), finalists)
        scores = self._with_clear_answers(scores, finalists, rankings)
        scores = self._with_clear_answers(scores, read[len(finalists) :], [cheap])

        components: dict[str, Scores] = {}
        anchors: dict[str, str] = {}
        for scorer, ranking in zip(self._scorers, [*scouted, *rankings], strict=True):
            for name, raw_scores in scorer.raw_scores(ranking).items():
                components.setdefault(name, raw_scores)
            anchors |= ranking.anchors
        return Ranking(scores, components, anchors, _probabilities(scores, scouted, rankings))

    def expected_prompts(self, candidates: int) -> int:
        by_scout = sum(scout.expected_prompts(candidates) for scout in self._scouts)
        cheap = self._first.expected_prompts(min(candidates, sum(self._rounds)))
        finalists = self._finalists(candidates)
        return by_scout + cheap + sum(scorer.expected_prompts(finalists) for scorer in self._second)

    def setting_to_read(self, candidates: int) -> str:
        return f"method.rounds=[{candidates}]"

    def _finalists(self, candidates: int) -> int:
        """How many documents the costly scorers take."""
        most = MOST_FINALISTS_AFTER_SCOUT if self._scouts else MOST_FINALISTS
        half = min(max(math.ceil(candidates / 2), FEWEST_FINALISTS), most)
        return min(self._k or half, candidates, sum(self._rounds))

    def _clear_answers_first(self, order: list[int], rankings: Sequence[Ranking]) -> list[int]:
        """`rankings` are the language model's, so a scout's answers never count as clear."""
        if self._clear_lead is None:
            return order
        first, *others = (ranking.scores for ranking in rankings)
        return with_clear_answers_first(order, self._clear_lead, first, others)

    def _with_clear_answers(
        self, scores: Scores, group: Sequence[int], rankings: Sequence[Ranking]
    ) -> Scores:
        """Permutes the scores within the group, so that clear answers are not overruled."""
        order = sorted(sorted(group), key=lambda position: -scores[position])
        corrected = self._clear_answers_first(order, rankings)
        if corrected == order:
            return scores
        permuted = scores.copy()
        # Equal scores would go by the first stage's order again.
        permuted[corrected] = scores[order] - TIE_BREAK * np.arange(len(order))
        return permuted


def _rank_part(ranker: Ranker, task: Task, positions: Sequence[int]) -> Steps[Ranking]:
    """Ranks the candidates at these positions. The others get NaN."""
    ranking = yield from ranker.rank(task.narrowed(positions))
    return ranking.widened(positions, len(task.query.candidates))


def _above_the_rest(scores: Scores, finalists: Sequence[int]) -> Scores:
    """The others are lowered together, if that is needed to put the finalists first."""
    is_finalist = np.isin(np.arange(len(scores)), finalists)
    overlap = scores[~is_finalist].max(initial=-np.inf) - scores[is_finalist].min()
    return np.where(is_finalist, scores, scores - max(overlap + FINALISTS_LEAD, 0))


def _probabilities(
    scores: Scores, scouted: Sequence[Ranking], rankings: Sequence[Ranking]
) -> Scores | None:
    """The language model's probabilities, and the scout's below the last hit that the model read.

    Hits never rise in probability, so the scout's would otherwise change the model's.
    """
    by_model = joint_probabilities(ranking.probabilities for ranking in rankings)
    by_scout = joint_probabilities(ranking.probabilities for ranking in scouted)
    if by_model is None or by_scout is None:
        return by_scout if by_model is None else by_model
    is_known = ~np.isnan(by_model)
    is_below = scores < scores[is_known].min(initial=np.inf)
    return np.where(is_below, np.minimum(by_scout, by_model[is_known].min(initial=1)), by_model)
