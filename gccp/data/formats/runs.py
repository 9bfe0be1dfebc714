"""Runs. They are read a block of lines at a time and kept on disk, so any size will do."""

import logging
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from gccp._internal.spool import Spool, SpooledDict
from gccp.data.first_stages import name_of_run_file
from gccp.data.formats.cells import ABSENT, are_ids, identifier
from gccp.data.formats.layout import SPACES, Dialect, Layout
from gccp.data.formats.numbers import NumberColumn
from gccp.data.formats.table import Rows, Table, records
from gccp.data.formats.text import TextFile, line_error, shown
from gccp.data.types import Run

log = logging.getLogger(__name__)

MAX_HITS = 100_000
BLOCK = 20_000  # records
TREC_RUN = ("qid", "Q0", "docid", "rank", "score", "")
Hit = tuple[float, float, str]  # its score, minus its rank, and its id: the greatest comes first


class _Unsorted:
    """A query's lines may lie anywhere in the file, so its hits are gathered from the blocks."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._places: dict[str, array[int]] = {}
        self._counts: dict[str, int] = {}

    def read(self, rows: Rows, path: Path) -> None:
        ranks, scores, distances = (NumberColumn(path, n) for n in ("rank", "score", "distance"))
        while block := list(islice(rows, BLOCK)):
            lines = [line for line, _ in block]
            queries, docs, *numbers = zip(*(row for _, row in block), strict=True)
            queries = _ids(queries, lines, path)
            docs = _ids(docs, lines, path)
            rank = _numbers(ranks, numbers[0], lines, np.zeros(len(lines)))
            score = _numbers(
                scores, numbers[1], lines, -_numbers(distances, numbers[2], lines, rank)
            )
            by_query: dict[str, list[int]] = {}
            for index, query in enumerate(queries):
                by_query.setdefault(query, []).append(index)
            for query, indices in by_query.items():
                self._counts[query] = count = self._counts.get(query, 0) + len(indices)
                if count > MAX_HITS:
                    problem = f"query {shown(query)} has over {MAX_HITS:,} hits. Cut the run."
                    raise line_error(path, lines[indices[MAX_HITS - count]], problem)
                ids = [docs[index] for index in indices]
                part = score[indices].tolist(), (-rank[indices]).tolist(), ids
                self._places.setdefault(query, array("q")).append(self._spool.put(part))
        scores.check()
        distances.check()

    def items(self) -> Iterator[tuple[str, list[Hit]]]:
        for query, places in self._places.items():
            parts = map(self._spool.get, places)
            yield query, [hit for part in parts for hit in zip(*part, strict=True)]


def read_run(table: Table) -> Run:
    """Orders by score, then by rank, and then by falling id as trec_eval does."""
    unsorted = _gathered(table)
    has_order = bool(table.layouts[0].columns.keys() - {"query", "doc"})
    if not has_order:
        log.warning(
            "%s has no ranks or scores, so its lines' order stands in for the first stage's, and "
            "`depth` keeps each query's first lines. To rerank all of them, raise depth.",
            table.path,
        )
    return _ordered(unsorted, has_order, table.path)


def ranks_confirm_scores(table: Table) -> bool:
    """Whether the file has both, and no document has a higher score than one of a better rank."""
    if not table.layouts[0].columns.keys() >= {"rank", "score"}:
        return False
    steps = [
        np.diff([minus_rank for _, minus_rank, _ in sorted(hits, reverse=True)])
        for _, hits in _gathered(table).items()
    ]
    return any(step.any() for step in steps) and not any((step > 0).any() for step in steps)


def retriever_of(table: Table) -> str:
    """The name of the retriever that made a run file."""
    layout = table.layouts[0]
    tag = ""
    if layout.format == "trec":
        _, _, cells = next(records(TextFile(layout.path), layout))
        tag = str(cells[-1]) if len(cells) == len(TREC_RUN) else ""
    return name_of_run_file(table.path, tag)


def trec_run_layout(path: Path) -> Layout:
    columns = {"query": [1], "doc": [3], "rank": [4], "score": [5]}
    return Layout(path, "run", "trec", Dialect(SPACES, header=TREC_RUN), columns)


def read_trec_run(path: Path) -> Run:
    """Reads a run file that gccp wrote."""
    return read_run(Table([trec_run_layout(path)]))


def _gathered(table: Table) -> _Unsorted:
    unsorted = _Unsorted()
    for path, rows in table.parts():
        unsorted.read(rows, path)
    return unsorted


def _ids(values: Any, lines: Sequence[int], path: Path) -> Any:
    if are_ids(values):
        return values
    return [identifier(value, path, line) for value, line in zip(values, lines, strict=True)]


def _numbers(column: NumberColumn, cells: Sequence[Any], lines: list[int], otherwise: Any) -> Any:
    if not (absent := cells.count(ABSENT)):
        return column.read_all(cells, lines)
    if absent == len(cells):
        return otherwise
    triples = zip(cells, lines, otherwise, strict=True)
    return np.array([other if c is ABSENT else column.read(c, line) for c, line, other in triples])


def _ordered(unsorted: _Unsorted, has_order: bool, path: Path) -> Run:
    run: SpooledDict[dict[str, float]] = SpooledDict()
    repeats = 0
    repeated = ("", "")
    contradicted = []
    for query, hits in unsorted.items():
        if has_order:
            hits.sort(reverse=True)
        scores: dict[str, float] = {}
        for score, _, doc in hits:
            if doc in scores:
                repeated = repeated if repeats else (doc, query)
                repeats += 1
            else:
                scores[doc] = score
        run[query] = scores
        if len(scores) == len(hits) and (np.diff([hit[1] for hit in hits]) > 0).any():
            contradicted.append(query)
    if repeats:
        message = "%s lists %d documents twice for a query, such as %s for %s: each is kept once."
        log.warning(message, path, repeats, *repeated)
    if contradicted:
        log.warning(
            "%s: ranks contradict scores in %d queries, such as %s. The highest score is first. "
            "If the scores are distances, name their column in dataset.columns.run.distance.",
            *(path, len(contradicted), contradicted[0]),
        )
    return run
