"""GCCP (Eq. 10): each document is compared with one anchor."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gccp.aggregation.linear import linear
from gccp.aggregation.matrix import Scores
from gccp.anchors.base import Anchor
from gccp.lm.base import LanguageModel
from gccp.lm.prompt import Field
from gccp.lm.requests import Labels
from gccp.rankers.shared.label_prompt import LabelPrompt, Relevance
from gccp.rankers.shared.pointwise import best_answers
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.task import Steps, Task, checked_steps, together


class Contrastive(Ranker):
    """Global-consistent comparative pointwise ranking, or GCCP (the paper's Eq. 10).

    The model is shown a document as passage A and the anchor as passage B. The document's score is
    the probability that it answers A. All documents meet the same anchor, so their scores compare,
    and yet each takes one prompt.

    Args:
        name: The method's name in costs and component scores.
        lm: The model that compares.
        anchor: The strategy that makes the anchor. The paper's is `Spectral`.
        prompt: The `template`, with `{query}`, `{doc}` and `{anchor}`, its `labels` and `prefix`.
        max_tokens: Where the `query`, the `doc` and the `anchor` are cut.
        relevance: How the labels' probabilities become a score. See `Relevance`.
    """

    def __init__(
        self,
        name: str,
        lm: LanguageModel,
        anchor: Anchor,
        prompt: Mapping[str, Any],
        max_tokens: Mapping[str, int],
        relevance: str = "peak",
    ) -> None:
        self.name = name
        self.draws = anchor.draws
        self.votes = anchor.count
        self._lm = lm
        self._anchor = anchor
        self._prompt = LabelPrompt(prompt, ["doc", "anchor"], max_tokens)
        self._relevance = Relevance(relevance)

    def rank(self, task: Task) -> Steps[Ranking]:
        # In a cascade too the anchor is the whole list's, so a document's score stays the same.
        steps = self._anchor.build(task.whole, self.name)
        anchors = yield from checked_steps(steps, self._anchor, "build")
        scores = yield from together([self._compare(task, anchor) for anchor in anchors])
        if self.votes == 1:
            return Ranking(scores[0], anchors={self.name: anchors[0]})
        # With several anchors, as in Table 5's "-5" rows, each is a component of its own.
        names = [f"{self.name} {number}" for number in range(1, len(anchors) + 1)]
        return Ranking(
            linear(np.array(scores)),
            components=dict(zip(names, scores, strict=True)),
            anchors=dict(zip(names, anchors, strict=True)),
        )

    def expected_prompts(self, candidates: int) -> int:
        return candidates * self.votes * self.draws

    def _compare(self, task: Task, anchor_text: str) -> Steps[Scores]:
        """Each candidate's score against one anchor (Eq. 10)."""
        anchor = self._prompt.field("anchor", anchor_text)
        docs = [self._prompt.field("doc", text) for text in task.passages]

        def request(doc: Field) -> Labels:
            return self._prompt.request(task.query.text, doc=doc, anchor=anchor)

        answers = yield from best_answers(task, self.name, self._lm, docs, request, self._relevance)
        return self._relevance(answers)
