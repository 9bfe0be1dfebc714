"""One query of a run: its anchors, and its hits with their texts, grades and component scores."""

import textwrap
from contextlib import suppress
from functools import cached_property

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

from .contents import RunContents, hits_of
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
        contents: The run's contents, if they were read already.
    """

    def __init__(self, run: Run, query_id: str, contents: RunContents | None = None) -> None:
        queries = run.stored.costs["per_query"]
        if query_id not in queries:
            known = next(iter(queries))
            raise GccpError(f"{run.name} has no query {query_id!r}: give an id such as {known}.")
        self.run = run
        self.query_id = query_id
        self.contents = contents or RunContents(run)
        self.query = self.contents.queries.get(query_id)
        self.question = self.contents.questions.get(query_id, "")

    @cached_property
    def anchor_builders(self) -> dict[str, Anchor]:
        """Each component's anchor builder, if it is built in and needs no model."""
        builders = {}
        for method in method_nodes(self.run.identity["method"]):
            if method.get("anchor") and "generator" not in method["anchor"]:
                with suppress(GccpError):
                    builders[method["name"]] = instantiate(method["anchor"], Allowed((Anchor,)))
        return builders

    @cached_property
    def anchors(self) -> dict[str, str]:
        """Each component's anchor, with a mark where `max_tokens.anchor` cut it.

        An exported run holds no text, so its anchors are built again from its settings.
        """
        anchors = dict(self.run.stored.anchors.get(self.query_id, [{}])[0])
        if not anchors and self.query and self.query.candidates:
            query = reordered(self.query, self.run.setting("order"), self.run.setting("seed"))
            for name, builder in self.anchor_builders.items():
                try:
                    next(builder.build(Task(query), name))
                except StopIteration as stop:
                    anchors[name] = " | ".join(stop.value)
        ends = self.run.stored.spans.get(self.query_id, {}).get("anchors", {})
        return anchors | {
            name: anchors[name][:end] + CUT + anchors[name][end:].lstrip()
            for name, end in ends.items()
            if anchors.get(name, "")[end:]
        }

    def hits(self, baseline: Run | None = None) -> pd.DataFrame:
        """The query's hits in the run's order.

        `was` is the rank in the baseline, by default the first stage. Each component has its raw
        `score`, and its `share` if the run's score is a sum. `text` is the part that the model
        read, or the whole text where `read` is false.
        """
        scores = pd.Series(self.contents.hits.get(self.query_id, {}), dtype=float)
        before = (
            [*(c.id for c in self.query.candidates), *self.query.below_depth] if self.query else []
        )
        if baseline:
            before = list(hits_of(baseline).get(self.query_id, ()))
        hits = pd.DataFrame({"rank": range(1, len(scores) + 1)}, scores.index)
        hits["was"] = pd.Series(range(1, len(before) + 1), before, "Int64")
        hits["grade"] = pd.Series(self.contents.qrels.get(self.query_id, {}), dtype="Int64")
        hits["score"] = scores
        components = self.contents.components.items()
        raw = pd.DataFrame(
            {name: run.get(self.query_id, {}) for name, run in components}, dtype=float
        )
        hits = hits.join(self._shares(raw, scores).add_suffix(" share")).join(
            raw.add_suffix(" score")
        )
        texts = {doc: self.contents.texts.get(doc, "") for doc in hits.index}
        windows = {doc: self.contents.windows(self.query_id, doc) for doc in hits.index}
        return hits.assign(
            doc_id=hits.index,
            title=[self.contents.titles.get(doc, "") for doc in hits.index],
            read=list(map(bool, windows.values())),
            text=[
                texts[doc][slice(*read[0])] if read else texts[doc] for doc, read in windows.items()
            ],
        ).reset_index(drop=True)

    def text(self, top: int, baseline: Run | None = None) -> str:
        """The close-up for a terminal, with the `top` hits of the run and of any baseline."""
        lines = [f"Run: {self._heading(self.run)}"]
        lines += [f"Baseline: {self._heading(baseline)}"] if baseline else []
        lines.append(printable(f"Query {self.query_id}: {self.question}"))
        for name, anchor in self.anchors.items():
            wrapped = textwrap.fill(printable(anchor), WIDTH - 2)
            lines += ["", f"Anchor of {name}:", textwrap.indent(wrapped, "  ")]
        hits = self.hits(baseline).drop(columns=["title", "read"])
        hits = hits[(hits["rank"] <= top) | ((hits["was"] <= top).fillna(False) & bool(baseline))]
        hits["text"] = [" ".join(text.split())[:TEXT_WIDTH] for text in hits["text"]]
        cells = hits.astype(object).map(as_cell)
        header = [name.removesuffix(" score") for name in hits.columns]
        table = aligned([header, *cells.to_numpy()], range(len(header) - 2))
        return "\n".join([*lines, "", table, *(f"\n{note}" for note in self.notes())])

    def notes(self) -> list[str]:
        """What the close-up lacks, and why."""
        stored = self.run.stored
        notes = {
            "This folder does not record what the model read, so texts are shown from their start. "
            "To record it, run it again with overwrite=true.": self.run.models and not stored.spans,
            "This is the first of several random draws. The run's score is their mean.": (
                "draws" in stored.metrics
            ),
        }
        return [*self.contents.notes, *(note for note, applies in notes.items() if applies)]

    def _heading(self, run: Run) -> str:
        if self.query_id not in run.stored.costs["per_query"]:
            raise GccpError(f"{run.name} has no query {self.query_id!r}: choose another baseline.")
        score = run.scores.get(HEADLINE, {}).get(self.query_id)
        return run.name + ("" if score is None else f", {HEADLINE} {score:.4f} on this query")

    def _shares(self, raw: pd.DataFrame, scores: pd.Series) -> pd.DataFrame:
        """Each component's scaled and weighted scores, if they add up to the run's."""
        aggregation = self.run.identity["method"].get("aggregation") or {}
        kind = aggregation.get("_aggregation_")
        weights = np.array(aggregation.get("weights") or [1] * len(raw.columns), dtype=float)
        if kind not in ("linear", "calibrated") or raw.empty or len(weights) != len(raw.columns):
            return pd.DataFrame()
        if kind == "calibrated" and self.query:
            raw = raw.apply(lambda column: log_odds(column.to_numpy()))
            raw["first stage"] = pd.Series({c.id: c.score for c in self.query.candidates})
            weights = np.append(weights / weights.sum(), aggregation["first_stage_weight"])
        scaled = min_max(raw.to_numpy().T).T
        shares = pd.DataFrame(scaled * weights / weights.sum(), raw.index, raw.columns)
        is_sum = np.allclose(shares.sum(axis="columns"), scores.reindex(raw.index), atol=1e-4)
        return shares if is_sum else pd.DataFrame()


def as_cell(value: object) -> str:
    return "-" if pd.isna(value) else f"{value:.4g}" if isinstance(value, float) else str(value)
