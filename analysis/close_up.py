"""One query of one run: its anchor, and its hits with their grades, moves and component scores."""

import math
import pydoc
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.anchors.base import Anchor
from gccp.columns import aligned, printable
from gccp.data.formats.runs import read_trec_run
from gccp.data.types import Collection, Query
from gccp.errors import GccpError
from gccp.scheduling.task import Task
from gccp.store.changes import BUILT_IN_TARGETS
from gccp.store.inputs import collection_of, qrels_of

from .loading import neighbours
from .replays import method_nodes
from .runs import AnalysedRun

WIDTH = 100
# The terminal shows this many characters of a hit's text.
TEXT_WIDTH = 70


class CloseUp:
    """What `gccp inspect` and the notebook show. `data` is the dataset's folder, if it has moved.

    Without the dataset there are no texts, grades or first-stage ranks, and `notes` says why.
    """

    def __init__(self, run: AnalysedRun, query_id: str, data: Path | None = None) -> None:
        self.run, self.query_id = run, query_id
        known = list(run.costs["per_query"])
        if query_id not in known:
            raise GccpError(f"{run.name} has no query {query_id!r}: give an id such as {known[0]}.")
        self.notes: list[str] = []
        self.query: Query | None = None
        self.grades: dict[str, int] | None = None
        try:
            collection = _collection(run, data)
            self.query = next((q for q in collection.queries if q.id == query_id), None)
            self.grades = collection.qrels.get(query_id, {})
        except GccpError as error:
            self.notes.append(str(error))

    @cached_property
    def anchors(self) -> dict[str, str]:
        """The anchor of each component.

        An exported run holds no text, so they are built from its settings.
        """
        if stored := self.run.anchors.get(self.query_id):
            return dict(stored[0])
        anchors: dict[str, str] = {}
        for name, builder in self.anchor_builders.items():
            if self.query and self.query.candidates:
                texts = _result(builder.build(Task(self.query), name))
                numbered = {f"{name} {number}": text for number, text in enumerate(texts, 1)}
                anchors |= numbered if len(texts) > 1 else {name: texts[0]}
        if anchors:
            self.notes.append(
                "The folder holds no anchor, so it was built from the run's settings."
            )
        elif self.run.description.anchor:
            self.notes.append("This folder holds no anchor for the query.")
        return anchors

    @cached_property
    def anchor_builders(self) -> dict[str, Anchor]:
        """Each component's anchor strategy with this run's settings, if it needs no model."""
        builders = {}
        for method in method_nodes(self.run.identity["method"]):
            node = method.get("anchor") or {}
            if node.get("_target_") in BUILT_IN_TARGETS and "generator" not in node:
                kind: Any = pydoc.locate(node["_target_"])
                builders[method["name"]] = kind(**{k: v for k, v in node.items() if k[0] != "_"})
        return builders

    @cached_property
    def components(self) -> dict[str, dict[str, float]]:
        """Raw scores by component and document."""
        return {
            name: read_trec_run(file).get(self.query_id, {})
            for name, file in self._component_files()
        }

    def hits(self, baseline: AnalysedRun | None = None) -> list[dict[str, Any]]:
        """The query's hits in the run's order.

        `was` is the rank in the baseline, by default the first stage.
        """
        candidates = self.query.candidates if self.query else ()
        texts = {candidate.id: candidate.text for candidate in candidates}
        before = [*texts, *(self.query.below_depth if self.query else ())]
        if baseline:
            before = self._order(baseline)
        ranks = {doc: rank for rank, doc in enumerate(before, 1)}
        return [
            {
                "rank": rank,
                "was": ranks.get(doc),
                "moved": ranks[doc] - rank if doc in ranks else None,
                "grade": (self.grades or {}).get(doc),
                **{f"{name} score": scores.get(doc) for name, scores in self.components.items()},
                "document": doc,
                "text": texts.get(doc, ""),
            }
            for rank, doc in enumerate(self._order(self.run), 1)
        ]

    def text(self, top: int, baseline: AnalysedRun | None = None, whole_texts: bool = False) -> str:
        if baseline and self.query_id not in baseline.costs["per_query"]:
            raise GccpError(f"The baseline {baseline.name} has no query {self.query_id!r}.")
        lines = [f"Run: {self.run.name}{self._score(self.run)}"]
        if baseline:
            lines.append(f"Baseline: {baseline.name}{self._score(baseline)}")
        lines.append(printable(f"Query {self.query_id}: {self.query.text if self.query else ''}"))
        for name, anchor in self.anchors.items():
            lines += ["", f"Anchor of {name}:", textwrap.indent(_wrapped(anchor), "  ")]
        hits = self.hits(baseline)
        sections = {f"The top {top}": hits[:top]}
        if baseline:
            was_in = [hit["was"] is not None and hit["was"] <= top for hit in hits]
            moves = list(zip(hits, was_in, strict=True))
            sections[f"Rose into the top {top}"] = [hit for hit, was in moves[:top] if not was]
            sections[f"Fell out of the top {top}"] = [hit for hit, was in moves[top:] if was]
        for title, rows in sections.items():
            lines += ["", f"{title}:", _table(rows, whole_texts) if rows else "none"]
        if "draws" in self.run.metrics:
            self.notes.append("This is the first draw's ranking. The measure averages all draws.")
        return "\n".join([*lines, *(f"\n{note}" for note in dict.fromkeys(self.notes))])

    def _order(self, run: AnalysedRun) -> list[str]:
        return list(read_trec_run(run.path("run.trec")).get(self.query_id, ()))

    def _score(self, run: AnalysedRun) -> str:
        score = run.per_query.get(self.query_id)
        return "" if score is None else f", {run.measure} {score:.4f} on this query"

    def _component_files(self) -> Iterator[tuple[str, Path]]:
        """A published run leaves them to its scorers' runs, which must have the same identity."""
        run = self.run
        if files := run.provenance["components"]:
            yield from ((name, run.path(file)) for name, file in files.items())
            return
        same_data = [
            other for other in neighbours(run) if other.is_finished and other.data == run.data
        ]
        for node in method_nodes(run.identity["method"]):
            if len(list(method_nodes(node))) > 1:
                continue
            twins = (other for other in same_data if _scorer(other) == _scorer(run, node))
            if twin := next((t for t in twins if len(t.provenance["components"]) == 1), None):
                yield node["name"], twin.path(*twin.provenance["components"].values())
            elif node["name"] != "bm25":
                self.notes.append(f"No run beside this one has the scores of {node['name']}.")


def _scorer(run: AnalysedRun, node: dict[str, Any] | None = None) -> dict[str, Any]:
    """The settings that decide a scorer's scores on given data, of which its name is not one."""
    settings = {**(node or run.identity["method"]), "name": None}
    return {**settings, "long_documents": run.identity.get("long_documents")}


def _collection(run: AnalysedRun, data: Path | None) -> Collection:
    if run.is_fusion:  # its hashes do not cover the dataset's texts
        return Collection([], qrels_of(run, data))
    return collection_of(run, data)


def _result(steps: Any) -> list[str]:
    """The result of building an anchor that asks no model."""
    try:
        next(steps)
    except StopIteration as stop:
        return list(stop.value)
    raise AssertionError("the anchor asked a model")


def _wrapped(text: str) -> str:
    return textwrap.fill(printable(text), WIDTH - 2)


def _table(hits: list[dict[str, Any]], whole_texts: bool) -> str:
    def shown(key: str, value: Any) -> str:
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return "-"
        if key == "text" and not whole_texts and len(value) > TEXT_WIDTH:
            return f"{value[: TEXT_WIDTH - 3]}..."
        if key == "moved":
            return f"{value:+d}" if value else "0"
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    header = [key.removesuffix(" score") for key in hits[0]]
    rows = [[shown(key, value) for key, value in hit.items()] for hit in hits]
    return aligned([header, *rows], range(len(header) - 2))
