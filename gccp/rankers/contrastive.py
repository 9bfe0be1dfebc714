"""GCCP (Eq. 10): each document is compared with one anchor."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gccp.aggregation.linear import linear
from gccp.aggregation.matrix import Scores
from gccp.anchors.base import Anchor
from gccp.lm.base import LanguageModel
from gccp.rankers.shared.label_prompt import LabelPrompt, Relevance
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task, together


class Contrastive(Ranker):
    def __init__(
        self,
        name: str,
        lm: LanguageModel,
        anchor: Anchor,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        relevance: str = "peak",
    ) -> None:
        self.name, self._lm, self._anchor = name, lm, anchor
        self.draws, self.votes = anchor.draws, anchor.count
        self._prompt = LabelPrompt(prompt, ["doc", "anchor"], max_tokens)
        self._relevance = Relevance(relevance)

    def rank(self, task: Task) -> Steps[Ranking]:
        # In a cascade too the anchor is the whole list's, so a document's score stays the same.
        anchors = yield from self._anchor.build(task.whole, self.name)
        scores = yield from together([self._compare(task, anchor) for anchor in anchors])
        if self.votes == 1:
            return Ranking(scores[0], anchors={self.name: anchors[0]})
        names = [f"{self.name} {number}" for number in range(1, len(anchors) + 1)]
        return Ranking(
            linear(np.array(scores)),
            dict(zip(names, scores, strict=True)),
            dict(zip(names, anchors, strict=True)),
        )

    def expected_prompts(self, candidates: int) -> int:
        return candidates * self.votes * self.draws

    def _compare(self, task: Task, anchor: str) -> Steps[Scores]:
        prompt, rival = self._prompt, self._prompt.field("anchor", anchor)
        requests = [
            prompt.request(task.query.text, doc=prompt.field("doc", text), anchor=rival)
            for text in task.passages
        ]
        return self._relevance((yield from task.ask_once(self.name, self._lm, requests)))
