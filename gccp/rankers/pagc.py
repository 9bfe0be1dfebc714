"""PAGC (Eq. 11): a ranker made of rankers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gccp.aggregation.matrix import Aggregator, Scores, aggregate
from gccp.errors import GccpError
from gccp.scheduling.ranker import Ranker, Ranking, joint_probabilities
from gccp.scheduling.task import Steps, Task, checked_steps, together


class PostAggregation(Ranker):
    """Post-aggregation with global context, or PAGC (the paper's Eq. 11).

    Each component scores all candidates by itself, and the scores are combined afterwards. In the
    paper's PAGC-QYG the components are QG, RG-YN and GCCP, and their scaled scores are averaged.

    Args:
        name: The method's name.
        components: The rankers whose scores are combined.
        aggregation: A function from the components' scores to one score a candidate.
    """

    def __init__(self, name: str, components: Sequence[Ranker], aggregation: Aggregator) -> None:
        if not isinstance(components, list | tuple) or not components:
            raise GccpError("method.components must list methods, such as [qg,rg-yn,gccp].")
        names = [component.name for component in components]
        if len(set(names)) < len(names):
            raise GccpError(f"method.components repeats a method in {names}: use weights for that.")
        self.name = name
        self.draws = max(component.draws for component in components)
        self.needs_text = any(component.needs_text for component in components)
        self._components = components
        self._aggregation = aggregation
        # A trial on one candidate, so that a wrong setting shows before the model has run.
        voters = sum(component.votes for component in components)
        aggregate(aggregation, np.zeros((voters, 1)), np.zeros(1))

    def rank(self, task: Task) -> Steps[Ranking]:
        steps = [checked_steps(part.rank(task), part, "rank") for part in self._components]
        rankings = yield from together(steps)
        voters: dict[str, Scores] = {}
        anchors: dict[str, str] = {}
        for component, ranking in zip(self._components, rankings, strict=True):
            if component.votes > 1:
                voters |= ranking.components
            else:
                voters[component.name] = ranking.scores
            anchors |= ranking.anchors
        probabilities = joint_probabilities(ranking.probabilities for ranking in rankings)
        unscored = Ranking(np.empty(0), voters, anchors, probabilities)
        return self.aggregated(unscored, task.first_stage)

    def aggregated(self, ranking: Ranking, first_stage: Scores) -> Ranking:
        """The ranking, with the scores that this aggregator makes of its components' (Eq. 11)."""
        matrix = np.array(list(ranking.components.values()))
        return replace(ranking, scores=aggregate(self._aggregation, matrix, first_stage))

    def expected_prompts(self, candidates: int) -> int:
        return sum(component.expected_prompts(candidates) for component in self._components)
