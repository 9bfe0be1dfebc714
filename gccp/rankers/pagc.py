"""PAGC (Eq. 11): a ranker made of rankers."""

from collections.abc import Sequence

import numpy as np

from gccp.aggregation.matrix import Aggregator, Scores, aggregate
from gccp.errors import GccpError
from gccp.scheduling.ranker import Ranker, Ranking, joint_probabilities
from gccp.scheduling.task import Steps, Task, together


class PostAggregation(Ranker):
    def __init__(self, name: str, components: Sequence[Ranker], aggregation: Aggregator) -> None:
        if not isinstance(components, list | tuple) or not components:
            raise GccpError("method.components must list methods, such as [qg,rg-yn,gccp].")
        names = [component.name for component in components]
        if len(set(names)) < len(names):
            raise GccpError(f"method.components repeats a method in {names}: use weights for that.")
        self.name, self._components, self._aggregation = name, components, aggregation
        self.draws = max(component.draws for component in components)
        self.needs_text = any(component.needs_text for component in components)
        # Wrong settings of the aggregator show now, not after the model has run.
        aggregate(
            aggregation,
            np.zeros((sum(component.votes for component in components), 1)),
            np.zeros(1),
        )

    def rank(self, task: Task) -> Steps[Ranking]:
        rankings = yield from together([component.rank(task) for component in self._components])
        voters: dict[str, Scores] = {}
        anchors: dict[str, str] = {}
        for component, ranking in zip(self._components, rankings, strict=True):
            voters |= (
                ranking.components if component.votes > 1 else {component.name: ranking.scores}
            )
            anchors |= ranking.anchors
        scores = aggregate(self._aggregation, np.array(list(voters.values())), task.first_stage)
        probabilities = joint_probabilities(ranking.probabilities for ranking in rankings)
        return Ranking(scores, voters, anchors, probabilities)

    def expected_prompts(self, candidates: int) -> int:
        return sum(component.expected_prompts(candidates) for component in self._components)
