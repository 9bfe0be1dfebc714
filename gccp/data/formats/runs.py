"""Runs: TREC's six columns, MS MARCO's three, CSV and JSONL."""

import logging
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gccp.data.formats.numbers import NumberColumn
from gccp.data.formats.schema import DOC_IDS, QUERY_IDS, Row, Schema, identifier
from gccp.data.formats.table import read_table
from gccp.data.formats.text import mistake, shown
from gccp.data.types import Run

log = logging.getLogger(__name__)

MAX_HITS = 100_000
SCHEMA = Schema(
    names={
        "query": QUERY_IDS,
        "doc": DOC_IDS,
        "rank": ("rank", "position"),
        "score": ("score", "sim"),
    },
    required=[["query"], ["doc"], ["rank", "score"]],
    layouts={
        3: lambda _: ("query", "doc", "rank or score"),
        5: lambda _: ("query", "", "doc", "rank", "score"),
        6: lambda _: ("query", "", "doc", "rank", "score", ""),
    },
    example="qid,docid,rank,score",
)


class Hit(NamedTuple):
    score: float
    rank: float
    doc: str


def read_run(path: Path) -> Run:
    return collect_run(read_table(path, SCHEMA), path)


def collect_run(rows: Iterator[tuple[int, Row]], path: Path) -> Run:
    """Orders by score, as trec_eval does, then by rank, then by id: never by line."""
    hits: dict[str, list[Hit]] = {}
    scores, ranks = NumberColumn(path, "score"), NumberColumn(path, "rank")
    unnamed_from = None
    for line, row in rows:
        if "rank or score" in row:
            row["score"], unnamed_from = row["rank or score"], unnamed_from or line
        rank = ranks.read(row["rank"], line) if "rank" in row else 0
        score = scores.read(row["score"], line) if "score" in row else -rank
        own = hits.setdefault(query := identifier(row["query"], path, line), [])
        own.append(Hit(score, rank, identifier(row["doc"], path, line)))
        if len(own) > MAX_HITS:
            raise mistake(
                path, line, f"query {shown(query)} has over {MAX_HITS:,} hits. Cut the run."
            )
    scores.check()
    if unnamed_from and _third_column_is_rank(hits, path, unnamed_from):
        hits = {
            query: [hit._replace(score=-hit.score) for hit in own] for query, own in hits.items()
        }
    return _ordered(hits, path)


def _third_column_is_rank(hits: Mapping[str, list[Hit]], path: Path, line: int) -> bool:
    columns = [[hit.score for hit in own] for own in hits.values()]
    if any(value < 0 or value % 1 for column in columns for value in column):
        return False
    counts_up = all(
        min(c) <= 1 and max(c) <= len(c) and max(c) - min(c) + 1 == len(set(c)) for c in columns
    )
    falls = any(len(c) > 1 for c in columns) and all(c == sorted(c, reverse=True) for c in columns)
    if falls or not counts_up:
        problem = (
            "the third column may be a rank or a score. Add a header such as 'qid docid rank'."
        )
        raise mistake(path, line, problem)
    return True


def _ordered(hits: dict[str, list[Hit]], path: Path) -> Run:
    run: Run = {}
    repeated, contradicted = [], []
    for query in list(hits):
        own = hits.pop(query)
        # Where neither scores nor ranks differ, the lines' order is all there is.
        if len({hit[:2] for hit in own}) > 1:
            own.sort(key=lambda hit: (-hit.score, hit.rank, hit.doc))
        scores = run[query] = {}
        for hit in own:
            if hit.doc in scores:
                repeated.append((hit.doc, query))
            scores.setdefault(hit.doc, hit.score)
        if len(scores) == len(own) and any(a.rank > b.rank for a, b in pairwise(own)):
            contradicted.append(query)
    if repeated:
        message = "%s lists %d documents twice for a query, such as %s for %s: each is kept once."
        log.warning(message, path, len(repeated), *repeated[0])
    if contradicted:
        message = (
            "%s: ranks contradict scores in %d queries, such as %s. The highest score is first."
        )
        log.warning(message, path, len(contradicted), contradicted[0])
    return run


def write_run(path: Path, run: Run, tag: str) -> None:
    with path.open("w", encoding="utf-8", newline="\n") as file:
        for query, scores in run.items():
            for rank, (doc, score) in enumerate(scores.items(), 1):
                file.write(f"{query} Q0 {doc} {rank} {float(score)!r} {tag}\n")


def strictly_falling(scores: Mapping[str, float]) -> dict[str, float]:
    """The nearest scores from which trec_eval reads this very order.

    It ignores ranks, holds scores as float32, and breaks ties by id.
    """
    falling, ceiling = {}, np.float32(1e38)
    for doc, score in scores.items():
        value = min(np.float32(min(max(score, -1e38), 1e38)), ceiling)
        falling[doc] = float(f"{value:.9g}")
        # Never a subnormal step: some builds read those as 0.
        ceiling = value - max(np.spacing(abs(value)), np.float32(1e-30))
    return falling
