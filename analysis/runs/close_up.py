"""A run's hits with their texts, grades, moves and component scores, and its anchors."""

import textwrap
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gccp._internal.targets import Allowed, instantiate
from gccp._internal.terminal import aligned, printable
from gccp.aggregation.calibrated import log_odds
from gccp.aggregation.linear import min_max
from gccp.anchors.base import Anchor
from gccp.data.order import reordered
from gccp.errors import GccpError
from gccp.runs.measures import HEADLINE
from gccp.scheduling.task import Task

from .contents import hits_of
from .inspection import RunContents
from .measures import computed_scores
from .replays import method_nodes
from .run import Run

WIDTH = 100
TEXT_WIDTH = 70  # the terminal shows this many characters of a hit's text
CUT = " [the model read to here] "


class CloseUp:
    """One query of one run, as `gccp inspect` and the notebook show it.

    Args:
        run: As `find_run` gives it.
        query_id: One of its queries.
        data: The dataset's folder, if it has moved. Without the dataset there are no texts,
            grades or first-stage ranks, and `notes` says why.
        contents: What another close-up of the same run has read already.
    """

    def __init__(
        self, run: Run, query_id: str, data: Path | None = None, contents: RunContents | None = None
    ) -> None:
        queries = run.stored.costs["per_query"]
        if query_id not in queries:
            known = next(iter(queries))
            raise GccpError(f"{run.name} has no query {query_id!r}: give an id such as {known}.")
        self.run = run
        self.query_id = query_id
        self.contents = contents or RunContents(replace(run, data_folder=data))
        self.notes = self.contents.notes
        self.query = self.contents.queries.get(query_id)
        self.grades = self.contents.qrels.get(query_id, {})
        self.scores = self.contents.hits.get(query_id, {})

    @cached_property
    def anchors(self) -> dict[str, str]:
        """The anchor of each component. An exported run holds no text, so they are built again."""
        if stored := self.run.stored.anchors.get(self.query_id):
            return dict(stored[0])
        anchors: dict[str, str] = {}
        for name, builder in self.anchor_builders.items():
            if self.query and self.query.candidates:
                query = reordered(self.query, self.run.setting("order"), self.run.setting("seed"))
                texts = _built(builder.build(Task(query), name))
                numbered = {f"{name} {number}": text for number, text in enumerate(texts, 1)}
                anchors |= {name: texts[0]} if len(texts) == 1 else numbered
        if self.run.description.anchor:
            outcome = ", so it was built from the run's settings" if anchors else " for this query"
            self.notes.append(f"The folder holds no anchor{outcome}.")
        return anchors

    @property
    def marked_anchors(self) -> dict[str, str]:
        """The anchors, each with a mark where `max_tokens.anchor` cut it."""
        ends = self.run.stored.spans.get(self.query_id, {}).get("anchors", {})
        marked = {}
        for name, text in self.anchors.items():
            end = ends.get(name, len(text))
            marked[name] = text[:end] + CUT + text[end:].lstrip() if text[end:] else text
        return marked

    @cached_property
    def anchor_builders(self) -> dict[str, Anchor]:
        """Each component's anchor with this run's settings, if it is gccp's and needs no model."""
        builders = {}
        for method in method_nodes(self.run.identity["method"]):
            if method.get("anchor") and "generator" not in method["anchor"]:
                with suppress(GccpError):
                    builders[method["name"]] = instantiate(method["anchor"], Allowed((Anchor,)))
        return builders

    @cached_property
    def components(self) -> dict[str, dict[str, float]]:
        """Raw scores by component and document."""
        return {
            name: hits.get(self.query_id, {}) for name, hits in self.contents.components.items()
        }

    @cached_property
    def shares(self) -> pd.DataFrame:
        """Each component's scaled and weighted scores, which add up to the run's, by document.

        It is empty for a method whose score is no such sum.
        """
        aggregation = self.run.identity["method"].get("aggregation") or {}
        kind = aggregation.get("_aggregation_")
        raw = pd.DataFrame(self.components, dtype=float)
        weights = np.array(aggregation.get("weights") or [1] * len(raw.columns), dtype=float)
        if kind not in ("linear", "calibrated") or raw.empty or len(weights) != len(raw.columns):
            return pd.DataFrame()
        weights /= weights.sum()
        if kind == "calibrated" and self.query:
            raw = raw.apply(lambda scores: log_odds(scores.to_numpy()))
            raw["first stage"] = pd.Series({c.id: c.score for c in self.query.candidates})
            weights = np.append(weights, aggregation["first_stage_weight"])
        scaled = min_max(raw.to_numpy().T).T
        shares = pd.DataFrame(scaled * weights / weights.sum(), raw.index, raw.columns)
        is_sum = np.allclose(shares.sum(axis="columns"), raw.index.map(self.scores), atol=1e-4)
        return shares if is_sum else pd.DataFrame()

    def hits(self, baseline: Run | None = None) -> list[dict[str, Any]]:
        """The query's hits in the run's order.

        `was` is the rank in the baseline, by default the first stage. Each component has its raw
        `score`, and its `share` of the run's score if that is a sum. `text` is the whole text.
        """
        before = (
            [*(c.id for c in self.query.candidates), *self.query.below_depth] if self.query else []
        )
        if baseline:
            before = list(hits_of(baseline).get(self.query_id, ()))
        ranks = {doc: rank for rank, doc in enumerate(before, 1)}
        shares = self.shares.to_dict()
        return [
            {
                "rank": rank,
                "was": ranks.get(doc),
                "moved": ranks[doc] - rank if doc in ranks else None,
                "grade": self.grades.get(doc),
                "score": score,
                **{f"{name} share": values.get(doc) for name, values in shares.items()},
                **{f"{name} score": values.get(doc) for name, values in self.components.items()},
                "document": doc,
                "text": self.contents.texts.get(doc, ""),
            }
            for rank, (doc, score) in enumerate(self.scores.items(), 1)
        ]

    def text_read(self, doc: str) -> str | None:
        """The part of a hit that gave its score. It is None if the run does not say."""
        spans = self.run.stored.spans
        if self.run.models and not spans:
            self.notes.append(
                "This folder does not say what the model read, so the texts are shown from their "
                "start. Run it again with overwrite=true, which takes the scores from the cache."
            )
        span = spans.get(self.query_id, {}).get("hits", {}).get(doc)
        return span and self.contents.texts.get(doc, "")[slice(*span)]

    def text(self, top: int, baseline: Run | None = None, whole_texts: bool = False) -> str:
        """The close-up for a terminal, with the `top` hits and their moves against a baseline."""
        lines = [f"Run: {self.run.name}{self._score(self.run)}"]
        if baseline:
            if self.query_id not in baseline.stored.costs["per_query"]:
                raise GccpError(f"The baseline {baseline.name} has no query {self.query_id!r}.")
            lines.append(f"Baseline: {baseline.name}{self._score(baseline)}")
        lines.append(
            printable(f"Query {self.query_id}: {self.contents.questions.get(self.query_id, '')}")
        )
        for name, anchor in self.marked_anchors.items():
            wrapped = textwrap.fill(printable(anchor), WIDTH - 2)
            lines += ["", f"Anchor of {name}:", textwrap.indent(wrapped, "  ")]
        hits = self.hits(baseline)
        for hit in () if whole_texts else hits:
            text = " ".join((self.text_read(hit["document"]) or hit["text"]).split())
            hit["text"] = f"{text[: TEXT_WIDTH - 3]}..." if text[TEXT_WIDTH:] else text
        sections = {f"The top {top}": hits[:top]}
        if baseline:
            was_in = {hit["document"] for hit in hits if hit["was"] and hit["was"] <= top}
            sections[f"Rose into the top {top}"] = [
                h for h in hits[:top] if h["document"] not in was_in
            ]
            sections[f"Fell out of the top {top}"] = [
                h for h in hits[top:] if h["document"] in was_in
            ]
        for title, rows in sections.items():
            lines += ["", f"{title}:", _table(rows) if rows else "none"]
        if not self.shares.empty:
            self.notes.append(
                "A share is a component's scaled score. The shares add up to the score."
            )
        if "draws" in self.run.stored.metrics:
            self.notes.append("This is the first draw. The run's own measure averages all draws.")
        return "\n".join([*lines, *(f"\n{note}" for note in dict.fromkeys(self.notes))])

    def _score(self, run: Run) -> str:
        scores = run.scores
        if "draws" in run.stored.metrics:
            # The stored figure is the mean over the draws, and the hits are the first one's.
            scores = computed_scores(
                run, {self.query_id: self.grades} if self.grades else {}, [HEADLINE]
            )
        score = scores.get(HEADLINE, {}).get(self.query_id)
        return "" if score is None else f", {HEADLINE} {score:.4f} on this query"


def _built(steps: Any) -> list[str]:
    """The texts of an anchor that asks no model."""
    try:
        next(steps)
    except StopIteration as stop:
        return list(stop.value)
    return []


def _table(hits: list[dict[str, Any]]) -> str:
    def shown(key: str, value: Any) -> str:
        if key == "moved" and value:
            return f"{value:+d}"
        return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)

    header = [key.removesuffix(" score") for key in hits[0]]
    rows = [[shown(key, value) for key, value in hit.items()] for hit in hits]
    return aligned([header, *rows], range(len(header) - 2))
