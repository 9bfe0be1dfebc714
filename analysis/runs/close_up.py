"""A run's hits with their texts, grades, moves and component scores, and its anchors."""

import math
import pydoc
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp._internal.terminal import aligned, printable
from gccp.anchors.base import Anchor
from gccp.data.order import reordered
from gccp.data.trec import read_trec_run
from gccp.data.types import Collection, Query, Run
from gccp.errors import GccpError
from gccp.runs.changes import BUILT_IN_TARGETS
from gccp.runs.identity import READING_FIELDS
from gccp.runs.inputs import collection_of, qrels_of
from gccp.runs.measures import evaluate
from gccp.scheduling.task import Task

from .loading import neighbours
from .replays import method_nodes
from .run import AnalysedRun

WIDTH = 100
TEXT_WIDTH = 70  # the terminal shows this many characters of a hit's text
CUT = " [the model read to here] "
# A page's title is its first heading, in Markdown or in reStructuredText.
HEADING = re.compile(r"^#{1,6} +(.+?)[ #]*$|^(\S.*)\n[=~^*#-]{3,} *$", re.MULTILINE)


class RunContents:
    """A run with its dataset, each read once. Without the dataset, `notes` says why."""

    def __init__(self, run: AnalysedRun, data: Path | None = None) -> None:
        self.run = run
        self.notes: list[str] = []
        self.collection: Collection | None = None
        try:
            # A fusion's hashes do not cover the dataset's texts.
            if run.is_fusion:
                self.collection = Collection([], qrels_of(run, data))
            else:
                self.collection = collection_of(run, data)
        except GccpError as error:
            self.notes.append(str(error))
        queries = self.collection.queries if self.collection else ()
        self._positions = {query.id: position for position, query in enumerate(queries)}

    @cached_property
    def hits(self) -> Run:
        return self.run.hits()

    @cached_property
    def components(self) -> dict[str, Run]:
        return {name: read_trec_run(file) for name, file in self._component_files()}

    def query(self, query_id: str) -> Query | None:
        if self.collection is None or query_id not in self._positions:
            return None
        return self.collection.queries[self._positions[query_id]]

    def title(self, doc: str, text: str) -> str:
        titles = self.collection.titles if self.collection else {}
        heading = HEADING.search(text[:2000]) if "\n" in text else None
        return titles.get(doc) or (heading[1] or heading[2] if heading else "")

    def _component_files(self) -> Iterator[tuple[str, Path]]:
        """A published run leaves them to its scorers' runs, which must have the same identity."""
        run = self.run
        files = run.provenance["components"]
        if files:
            yield from ((name, run.path(file)) for name, file in files.items())
            return
        same_data = [r for r in neighbours(run) if r.is_finished and r.data == run.data]
        for node in method_nodes(run.identity["method"]):
            if len(list(method_nodes(node))) > 1:
                continue
            twins = (other for other in same_data if _scorer(other) == _scorer(run, node))
            twin = next(
                (other for other in twins if len(other.provenance["components"]) == 1), None
            )
            if twin:
                yield node["name"], twin.path(*twin.provenance["components"].values())
            elif node["name"] != "bm25":
                self.notes.append(f"No run beside this one has the scores of {node['name']}.")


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
        self,
        run: AnalysedRun,
        query_id: str,
        data: Path | None = None,
        contents: RunContents | None = None,
    ) -> None:
        self.run = run
        self.query_id = query_id
        if query_id not in run.costs["per_query"]:
            known = next(iter(run.costs["per_query"]))
            raise GccpError(f"{run.name} has no query {query_id!r}: give an id such as {known}.")
        self._contents = contents or RunContents(run, data)
        self.notes = self._contents.notes
        self.query = self._contents.query(query_id)
        collection = self._contents.collection
        self.grades = collection.qrels.get(query_id, {}) if collection else None
        self._spans = run.spans.get(query_id, {"hits": {}, "anchors": {}})

    @cached_property
    def anchors(self) -> dict[str, str]:
        """The anchor of each component. An exported run holds no text, so they are built again."""
        stored = self.run.anchors.get(self.query_id)
        if stored:
            return dict(stored[0])
        anchors: dict[str, str] = {}
        for name, builder in self.anchor_builders.items():
            if self.query and self.query.candidates:
                query = reordered(self.query, *self._order_of_candidates)
                texts = _result(builder.build(Task(query), name))
                numbered = {f"{name} {number}": text for number, text in enumerate(texts, 1)}
                anchors |= numbered if len(texts) > 1 else {name: texts[0]}
        if anchors:
            self.notes.append(
                "The folder holds no anchor, so it was built from the run's settings."
            )
        elif self.run.description.anchor:
            self.notes.append("This folder holds no anchor for the query.")
        return anchors

    @property
    def marked_anchors(self) -> dict[str, str]:
        """The anchors, each with a mark where `max_tokens.anchor` cut it."""
        marked = {}
        for name, text in self.anchors.items():
            end = self._spans["anchors"].get(name, len(text))
            marked[name] = text if end >= len(text) else text[:end] + CUT + text[end:].lstrip()
        return marked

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
        return {name: run.get(self.query_id, {}) for name, run in self._contents.components.items()}

    @cached_property
    def scores(self) -> dict[str, float]:
        """The run's score for each document, best first."""
        return self._contents.hits.get(self.query_id, {})

    def hits(self, baseline: AnalysedRun | None = None) -> list[dict[str, Any]]:
        """The query's hits in the run's order.

        `was` is the rank in the baseline, by default the first stage. `text` is the whole text.
        """
        texts = self._texts
        before = [*texts, *(self.query.below_depth if self.query else ())]
        if baseline:
            before = list(baseline.hits().get(self.query_id, ()))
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
            for rank, doc in enumerate(self.scores, 1)
        ]

    def title(self, doc: str) -> str:
        return self._contents.title(doc, self._texts.get(doc, ""))

    def text_read(self, doc: str) -> str | None:
        """What the model read of a hit. It is None if the run does not say."""
        span = self._spans["hits"].get(doc)
        if span is None and self.run.models and not self.run.spans:
            self.notes.append(
                "This folder does not say what the model read, so the texts are shown from their "
                "start. Run it again with overwrite=true, which takes the scores from the cache."
            )
        return None if span is None else self._texts.get(doc, "")[slice(*span)]

    def text(self, top: int, baseline: AnalysedRun | None = None, whole_texts: bool = False) -> str:
        """The close-up for a terminal, with the `top` hits and their moves against a baseline."""
        if baseline and self.query_id not in baseline.costs["per_query"]:
            raise GccpError(f"The baseline {baseline.name} has no query {self.query_id!r}.")
        lines = [f"Run: {self.run.name}{self._score(self.run)}"]
        if baseline:
            lines.append(f"Baseline: {baseline.name}{self._score(baseline)}")
        lines.append(printable(f"Query {self.query_id}: {self.query.text if self.query else ''}"))
        for name, anchor in self.marked_anchors.items():
            lines += ["", f"Anchor of {name}:", textwrap.indent(_wrapped(anchor), "  ")]
        hits = self.hits(baseline)
        for hit in [] if whole_texts else hits:
            hit["text"] = " ".join((self.text_read(hit["document"]) or hit["text"]).split())
        sections = {f"The top {top}": hits[:top]}
        if baseline:
            was_in = [hit["was"] is not None and hit["was"] <= top for hit in hits]
            moves = list(zip(hits, was_in, strict=True))
            sections[f"Rose into the top {top}"] = [hit for hit, was in moves[:top] if not was]
            sections[f"Fell out of the top {top}"] = [hit for hit, was in moves[top:] if was]
        for title, rows in sections.items():
            lines += ["", f"{title}:", _table(rows, whole_texts) if rows else "none"]
        if "draws" in self.run.metrics:
            self.notes.append("This is the first draw. The run's own measure averages all draws.")
        return "\n".join([*lines, *(f"\n{note}" for note in dict.fromkeys(self.notes))])

    @cached_property
    def _texts(self) -> dict[str, str]:
        return {c.id: c.text for c in self.query.candidates} if self.query else {}

    @property
    def _order_of_candidates(self) -> tuple[str, int]:
        return self.run.identity.get("order", "first-stage"), self.run.identity.get("order_seed", 0)

    def _score(self, run: AnalysedRun) -> str:
        score = run.per_query.get(self.query_id)
        if score is not None and "draws" in run.metrics:
            # The stored figure is the mean over the draws, and the hits are the first one's.
            qrels = {self.query_id: self.grades} if self.grades else {}
            score = evaluate([run.hits()], qrels, [run.measure])["mean"].get(run.measure)
        return "" if score is None else f", {run.measure} {score:.4f} on this query"


def _scorer(run: AnalysedRun, node: dict[str, Any] | None = None) -> dict[str, Any]:
    """The settings that decide a scorer's scores on given data, of which its name is not one."""
    settings = {**(node or run.identity["method"]), "name": None}
    return settings | {key: run.identity.get(key) for key in READING_FIELDS}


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
