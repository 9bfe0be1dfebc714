"""Runs. They are read a block of lines at a time and kept on disk, so any size will do."""

import logging
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gccp.data.formats.schema import DOC_IDS, QUERY_IDS, Header, Schema
from gccp.data.formats.text import mistake, shown
from gccp.data.roles.cells import ABSENT, are_ids, identifier
from gccp.data.roles.numbers import NumberColumn
from gccp.data.roles.table import Rows, Table
from gccp.data.types import Run
from gccp.spool import Spool, SpooledDict

log = logging.getLogger(__name__)

MAX_HITS = 100_000
BLOCK = 20_000  # records
RANK_OR_SCORE = ("qid", "docid", "score")


def _colbert(rows: Sequence[Sequence[str]]) -> Header | None:
    """Qrels have four columns too, with a 0 in the second."""
    is_qrels = all(row[1] in ("0", "Q0") for row in rows)
    ranks = [row[2].strip() for row in rows]
    has_ranks = all(map(str.isdigit, ranks)) and not {"0", "1"}.isdisjoint(ranks)
    return ("qid", "docid", "rank", "score") if has_ranks and not is_qrels else None


SCHEMA = Schema(
    role="run",
    names={
        "query": [QUERY_IDS, ["topic", "query"]],
        "doc": [DOC_IDS, ["doc", "document"]],
        "rank": [["rank"], ["position"]],
        "score": [["score"], ["sim"], ["*score*", "similarity"]],
    },
    required=[["query"], ["doc"], ["score", "rank"]],
    layouts={
        3: lambda _: RANK_OR_SCORE,
        4: _colbert,
        5: lambda _: ("qid", "Q0", "docid", "rank", "score"),
        6: lambda _: ("qid", "Q0", "docid", "rank", "score", ""),
    },
    example="qid,docid,rank,score",
)


class Hits(NamedTuple):
    """One query's, in the file's order."""

    docs: list[str]
    ranks: Any
    scores: Any


class _Unsorted:
    """A query's lines may lie anywhere in the file, so its hits are gathered from the blocks."""

    def __init__(self) -> None:
        self._spool = Spool()
        self._places: dict[str, array[int]] = {}
        self._counts: dict[str, int] = {}

    def read(self, rows: Rows, path: Path) -> None:
        ranks, scores = NumberColumn(path, "rank"), NumberColumn(path, "score")
        while block := list(islice(rows, BLOCK)):
            lines = [line for line, _ in block]
            queries, docs, rank_cells, score_cells = zip(*(row for _, row in block), strict=True)
            queries, docs = _ids(queries, lines, path), _ids(docs, lines, path)
            rank = _numbers(ranks, rank_cells, lines, np.zeros(len(lines)))
            score = _numbers(scores, score_cells, lines, -rank)
            by_query: dict[str, list[int]] = {}
            for at, query in enumerate(queries):
                by_query.setdefault(query, []).append(at)
            for query, own in by_query.items():
                self._counts[query] = count = self._counts.get(query, 0) + len(own)
                if count > MAX_HITS:
                    problem = f"query {shown(query)} has over {MAX_HITS:,} hits. Cut the run."
                    raise mistake(path, lines[own[MAX_HITS - count]], problem)
                part = [docs[at] for at in own], rank[own].tolist(), score[own].tolist()
                self._places.setdefault(query, array("q")).append(self._spool.put(part))
        scores.check()

    def items(self) -> Iterator[tuple[str, Hits]]:
        for query, places in self._places.items():
            docs, ranks, scores = zip(*map(self._spool.get, places), strict=True)
            joined = [doc for own in docs for doc in own]
            yield query, Hits(joined, np.concatenate(ranks), np.concatenate(scores))


def read_run(source: Path | Table) -> Run:
    """Orders by score, as trec_eval does, then by rank, then by id: never by line."""
    table, unsorted = Table.of(source, SCHEMA), _Unsorted()
    for path, rows in table.parts():
        unsorted.read(rows, path)
    columns, is_named = table.columns, table.schema.chosen.keys() & {"rank", "score"}
    is_unnamed = table.first.numbered and not is_named and table.sample[0][1] == RANK_OR_SCORE
    if is_rank := is_unnamed and _third_column_is_rank(unsorted, table):
        columns["rank"] = columns.pop("score")
    if "rank" in columns:
        columns.setdefault("score", "minus the rank")
    table.announce()
    if "score" not in columns:
        log.warning(
            "%s has no ranks or scores, so its lines' order stands in for the first stage's, and "
            "`depth` keeps each query's first lines. To rerank all of them, raise depth.",
            table.path,
        )
    return _ordered(unsorted, -1 if is_rank else 1, table.path)


def counts_up(column: Any) -> bool:
    """Whether one query's numbers could be ranks."""
    low, high = min(column), max(column)
    return bool(0 <= low <= 1 and high <= len(column) and high - low + 1 == len(set(column)))


def _ids(values: Any, lines: Sequence[int], path: Path) -> Any:
    if are_ids(values):
        return values
    return [identifier(value, path, line) for value, line in zip(values, lines, strict=True)]


def _numbers(column: NumberColumn, cells: Sequence[Any], lines: list[int], otherwise: Any) -> Any:
    if ABSENT not in cells:
        return column.read_all(cells, lines)
    there = [at for at, cell in enumerate(cells) if cell is not ABSENT]
    otherwise[there] = [column.read(cells[at], lines[at]) for at in there]
    return otherwise


def _third_column_is_rank(unsorted: _Unsorted, table: Table) -> bool:
    all_count_up, all_fall, has_several = True, True, False
    for _, hits in unsorted.items():
        if (hits.scores < 0).any() or (hits.scores % 1).any():
            return False
        all_count_up &= counts_up(hits.scores.tolist())
        all_fall &= bool((np.diff(hits.scores) <= 0).all())
        has_several |= len(hits.docs) > 1
    if (all_fall and has_several) or not all_count_up:
        problem = (
            "the third column may be a rank or a score. Set dataset.columns.run.rank=3 or "
            "dataset.columns.run.score=3, or add a header such as 'qid docid rank'."
        )
        raise mistake(table.path, table.sample[0][0], problem)
    return True


def _ordered(unsorted: _Unsorted, sign: int, path: Path) -> Run:
    run: SpooledDict[dict[str, float]] = SpooledDict()
    repeats, repeated, contradicted = 0, ("", ""), []
    for query, (docs, ranks, scores) in unsorted.items():
        hits = list(zip((-sign * scores).tolist(), ranks.tolist(), docs, strict=True))
        # Where neither scores nor ranks differ, the lines' order is all there is.
        if np.ptp(scores) or np.ptp(ranks):
            hits.sort()
        own: dict[str, float] = {}
        for falling, _, doc in hits:
            if doc in own:
                repeats, repeated = repeats + 1, repeated if repeats else (doc, query)
            else:
                own[doc] = -falling
        run[query] = own
        if len(own) == len(hits) and (np.diff([hit[1] for hit in hits]) < 0).any():
            contradicted.append(query)
    if repeats:
        message = "%s lists %d documents twice for a query, such as %s for %s: each is kept once."
        log.warning(message, path, repeats, *repeated)
    if contradicted:
        message = (
            "%s: ranks contradict scores in %d queries, such as %s. The highest score is first."
        )
        log.warning(message, path, len(contradicted), contradicted[0])
    return run
