"""Runs. They are read a block of lines at a time and kept on disk, so any size will do."""

import logging
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain, pairwise
from operator import gt
from typing import NamedTuple

import numpy as np

from gccp._internal.spool import Spool, SpooledDict
from gccp.data.first_stages import name_of_run_file
from gccp.data.readers.files import SHARD, File, shown
from gccp.data.readers.json_files import PAIR
from gccp.data.readers.numbers import NumberColumn
from gccp.data.readers.table import Table
from gccp.data.types import Run
from gccp.errors import GccpError

log = logging.getLogger(__name__)

MAX_HITS = 100_000
NUMBERS = ("score", "distance", "rank")
DECIMAL = re.compile(r"-?\d+[.,]\d+")
FEWEST_RISES = 4  # this many steps up and none down is no chance


class RunFile(NamedTuple):
    run: Run
    ranks_confirm_scores: bool  # whether it has both, and they give the same order


def read_run(table: Table) -> Run:
    return read_run_file(table).run


def read_run_file(table: Table) -> RunFile:
    """Orders by score, then by rank, and then by falling id as trec_eval does."""
    has_order = not table.columns.keys().isdisjoint(NUMBERS)
    if not has_order:
        log.warning(
            "%s has no ranks or scores, so its lines are taken in their order, and `depth` keeps "
            "each query's first lines. To rerank all of them, raise depth.",
            table.path,
        )
    run: SpooledDict[dict[str, float]] = SpooledDict()
    counts: Counter[str] = Counter()
    repeated = []
    is_unnamed = _has_unnamed_numbers(table)
    for query, scores, minus_ranks, docs in _by_query(table):
        if is_unnamed:
            counts.update(_trend_by_line(scores))
        if has_order and not all(map(gt, scores, scores[1:])):
            hits = sorted(zip(scores, minus_ranks, docs, strict=True), reverse=True)
            scores, minus_ranks, docs = map(list, zip(*hits, strict=True))
        ranking = dict(zip(docs, scores, strict=True))
        if len(ranking) < len(docs):
            repeated.append((Counter(docs).most_common(1)[0][0], query))
            ranking.update(zip(docs[::-1], scores[::-1], strict=True))
        run[query] = ranking
        best_first = sorted(minus_ranks, reverse=True)
        counts["ranked"] += best_first[0] != best_first[-1]
        if minus_ranks != best_first:
            counts["contradicted"] += 1
            by_rank = [score for _, score in sorted(zip(minus_ranks, scores, strict=True))]
            counts["reversed"] += by_rank == scores
    if repeated:
        message = "%s lists documents twice for a query, such as %s for %s: each is kept once."
        log.warning(message, table.path, *repeated[0])
    if not table.settings.is_verbatim:
        _check_order(table, counts)
    if is_unnamed:
        _check_unnamed_numbers(table, counts)
    has_both = table.columns.keys() >= {"rank", "score"}
    return RunFile(run, has_both and counts["ranked"] > 0 and not counts["contradicted"])


def retriever_of(table: Table) -> str:
    """The name of the retriever that made a run file."""
    _, header, cells = table.first
    has_tag = len(header) == 6 and header[1] == "Q0" and table.layout.format == "trec"
    return name_of_run_file(table.path, cells[-1].strip() if has_tag else "")


def _by_query(table: Table) -> Iterator[tuple[str, list[float], list[float], list[str]]]:
    """Each query's scores, negated ranks and documents. Its lines may lie anywhere in the file."""
    spool = Spool()
    places: dict[str, array[int]] = defaultdict(lambda: array("q"))
    sizes: Counter[str] = Counter()
    sources: dict[str, File] = {}
    readers = {(f, name): NumberColumn(f, name) for f in table.files for name in NUMBERS}
    for file, lines, columns in table.blocks():
        numbers = {n: readers[file, n].read_all(columns[n], lines) for n in NUMBERS if n in columns}
        ranks = numbers.get("rank", np.zeros(len(lines)))
        scores = numbers.get("score", -numbers.get("distance", ranks))
        fields = (scores.tolist(), (-ranks).tolist(), columns["doc"])
        by_query = defaultdict(list)
        for index, query in enumerate(columns["query"]):
            by_query[query].append(index)
        for query, indices in by_query.items():
            sizes[query] += len(indices)
            if sizes[query] > MAX_HITS:
                problem = f"query {shown(query)} has over {MAX_HITS:,} hits. Cut the run."
                raise file.error(lines[indices[-1]], problem)
            if sources.setdefault(query, file) is not file and not SHARD.search(file.path.name):
                raise GccpError(
                    f"{sources[query].path} and {file.path} both rank query {shown(query)}, so "
                    f"they are two runs. Choose one, as in dataset.run={file.path}."
                )
            part = [list(map(field.__getitem__, indices)) for field in fields]
            places[query].append(spool.put(part))
    for reader in readers.values():
        reader.check()
    for query, found in places.items():
        parts = zip(*map(spool.get, found), strict=True)
        scores, minus_ranks, docs = (list(chain(*lists)) for lists in parts)
        yield query, scores, minus_ranks, docs


def _check_order(table: Table, counts: Counter[str]) -> None:
    """Ranks that are merely out of date are ignored, as trec_eval ignores them."""
    file = table.files[0]
    key = "dataset.columns.run"
    name = next((table.columns[column][0] for column in NUMBERS if column in table.columns), "")
    decimals = [n for n, cell in table.unread.items() if DECIMAL.fullmatch(str(cell).strip())]
    if decimals and not {"score", "distance"} & {*table.columns, *table.settings.columns}:
        problem = f"{shown(decimals[0])} may be the score column. Call it score, or remove it."
        advice = f"Or set '{key}.score={decimals[0]}', or '{key}.score=[]' for the ranks alone."
        raise file.error(table.first[0], problem, advice)
    if not counts["contradicted"]:
        return
    problem = f"the scores rise with the rank in {counts['contradicted']} of the queries."
    is_surely_score = str(name).lower() == "score" or name == 5 or "score" in table.settings.columns
    if 2 * counts["reversed"] > counts["ranked"] or not is_surely_score:
        raise file.error(
            table.first[0],
            f"{problem} If they are distances, negate them.",
            f"Or set {key}.distance={name}. If the highest is best, set '{key}.rank=[]'.",
        )
    log.warning("In %s, %s The highest score is first, as in trec_eval.", table.path, problem)


def _has_unnamed_numbers(table: Table) -> bool:
    layout = table.layout
    is_nested = layout.format == "json-nested" and table.first[1] == PAIR
    is_unnamed = is_nested or (len(layout.header) == 3 and not layout.has_header)
    return is_unnamed and not any(map(table.settings.columns.get, NUMBERS))


def _trend_by_line(scores: list[float]) -> dict[str, int]:
    """How one query's scores run down its lines, and whether they count from 0 or 1."""
    values = sorted(map(abs, scores))
    are_like_ranks = values[0] in (0, 1) and all(b - a == 1 for a, b in pairwise(values))
    return {
        "rises": sum(map(gt, scores[1:], scores)),
        "falls": sum(map(gt, scores, scores[1:])),
        "unlike ranks": not are_like_ranks,
    }


def _check_unnamed_numbers(table: Table, counts: Counter[str]) -> None:
    """A third column is taken as ranks if it begins with a whole number, and else as scores."""
    only_rises = counts["rises"] and not counts["falls"]
    if "rank" in table.columns:
        is_doubtful = counts["unlike ranks"] or only_rises
    else:
        could_be_ranks = counts["rises"] and not counts["unlike ranks"]
        is_doubtful = could_be_ranks or (only_rises and counts["rises"] >= FEWEST_RISES)
    if is_doubtful:
        raise table.files[0].error(
            table.first[0],
            "the numbers may be ranks, scores or distances. Save the run as a table with a header.",
            f"Or set {' or '.join(f'dataset.columns.run.{name}=3' for name in NUMBERS)}.",
        )
