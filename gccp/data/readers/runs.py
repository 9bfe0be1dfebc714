"""Runs. They are read a block of lines at a time and kept on disk, so they may have any size."""

import logging
import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from operator import gt, itemgetter, neg

from gccp._internal.spool import Spool, SpooledDict
from gccp.data.readers.files import SHARD, File, shown
from gccp.data.readers.json_files import NESTED_HEADER
from gccp.data.readers.numbers import read_numbers
from gccp.data.readers.table import Table
from gccp.data.types import Run

log = logging.getLogger(__name__)

MAX_HITS = 100_000
ORDER_COLUMNS = ("score", "distance", "rank")  # the first that a file has gives the order
KEY = "dataset.columns.run"
DECIMAL = re.compile(r"-?\d+[.,]\d+")
FEWEST_RISES = 4  # unnamed scores that rise this often, and never fall, may be distances

Hit = tuple[float, float, str]  # its score, its negated rank and its document


def read_run(table: Table) -> Run:
    """Orders by score, then by rank, and then by falling id as trec_eval does."""
    order = [column for column in ORDER_COLUMNS if column in table.columns]
    if not order:
        log.warning(
            "%s has no ranks or scores, so its lines are taken in their order, and `depth` keeps "
            "each query's first lines. To rerank all of them, raise depth.",
            table.path,
        )
    run: SpooledDict[dict[str, float]] = SpooledDict()
    trend: Counter[str] = Counter()
    repeated = None
    for query, hits in _hits_by_query(table):
        listed = sorted(hits, key=itemgetter(1, 0), reverse=True) if order[1:] else hits
        trend.update(_trend([score for score, _, _ in listed]))
        table.has_distinct_ranks |= listed[0][1] != listed[-1][1]
        if order:
            hits.sort(reverse=True)
        ranking = {doc: score for score, _, doc in hits}
        if len(ranking) < len(hits):
            ranking.update((doc, score) for score, _, doc in reversed(hits))  # the first is kept
            repeated = Counter(doc for _, _, doc in hits).most_common(1)[0][0], query
        run[query] = ranking
    if repeated:
        message = "%s lists documents twice for a query, such as %s for %s: each is kept once."
        log.warning(message, table.path, *repeated)
    if order and not table.settings.is_verbatim:
        _check_order(table, order, trend)
    return run


def _hits_by_query(table: Table) -> Iterator[tuple[str, list[Hit]]]:
    """A query's lines may lie anywhere in the file."""
    spool = Spool()
    places: dict[str, array[int]] = defaultdict(lambda: array("q"))
    sizes: Counter[str] = Counter()
    sources: dict[str, File] = {}
    for file, lines, columns in table.blocks():
        numbers = {
            n: read_numbers(file, lines, columns[n], n) for n in ORDER_COLUMNS if n in columns
        }
        minus_ranks = list(map(neg, numbers.get("rank", [0.0] * len(lines))))
        minus_distances = list(map(neg, numbers.get("distance", ())))
        scores = numbers.get("score") or minus_distances or minus_ranks
        block = zip(scores, minus_ranks, columns["doc"], strict=True)
        by_query = defaultdict(list)
        for query, hit in zip(columns["query"], block, strict=True):
            by_query[query].append(hit)
        for query, hits in by_query.items():
            sizes[query] += len(hits)
            if sizes[query] > MAX_HITS:
                problem = f"query {shown(query)} has over {MAX_HITS:,} hits. Cut the run."
                raise file.error(lines[-1], problem)
            if sources.setdefault(query, file) is not file and not SHARD.search(file.path.name):
                raise file.error(
                    lines[0],
                    f"this file and {sources[query].path} both rank query {shown(query)}, so they "
                    f"are two runs. Choose one, as in dataset.run={file.path}.",
                )
            places[query].append(spool.put(hits))
    for query, found in places.items():
        yield query, [hit for place in found for hit in spool.get(place)]


def _trend(scores: Sequence[float]) -> dict[str, int]:
    """Counts how one query's scores change from its first hit to its last."""
    rises = sum(map(gt, scores[1:], scores))
    falls = sum(map(gt, scores, scores[1:]))
    values = sorted(map(abs, scores))
    start = 1 if values[0] else 0
    return {
        "rises": rises,
        "falls": falls,
        "queries with a rise": int(rises > 0),
        "queries with a fall": falls > 0,
        "queries that only rise": rises > 0 and not falls,
        "queries unlike ranks": values != list(range(start, start + len(values))),
    }


def _check_order(table: Table, order: list[str], trend: Counter[str]) -> None:
    """Refuses a run whose numbers may have another meaning than the one they were read with."""
    file = table.files[0]
    line, header, _ = table.first
    stated = table.settings.columns
    name = table.columns[order[0]][0]
    decimals = [key for key, cell in table.unread.items() if DECIMAL.fullmatch(str(cell).strip())]
    if decimals and order == ["rank"] and stated.keys().isdisjoint(("score", "distance")):
        problem = f"{shown(decimals[0])} may be the score column. Call it score, or remove it."
        advice = f"Or set '{KEY}.score={decimals[0]}', or '{KEY}.score=[]' for the ranks alone."
        raise file.error(line, problem, advice)
    is_unnamed = header is NESTED_HEADER or (len(header) == 3 and table.layout.is_positional)
    if is_unnamed and not any(map(stated.get, ORDER_COLUMNS)) and _is_ambiguous(order[0], trend):
        problem = "the numbers may be ranks, scores or distances. Add a header that names them."
        advice = " or ".join(f"{KEY}.{column}=3" for column in ORDER_COLUMNS)
        raise file.error(line, problem, f"Or set {advice}.")
    if order[1:] and trend["rises"]:
        problem = f"the scores rise with the rank in {trend['queries with a rise']} of the queries."
        is_surely_score = str(name).lower() == "score" or name == 5 or "score" in stated
        if trend["queries that only rise"] > trend["queries with a fall"] or not is_surely_score:
            advice = f"Or set {KEY}.distance={name}. If the highest is best, set '{KEY}.rank=[]'."
            raise file.error(line, f"{problem} If they are distances, negate them.", advice)
        log.warning("In %s, %s The highest score is first, as in trec_eval.", table.path, problem)


def _is_ambiguous(read_as: str, trend: Counter[str]) -> bool:
    """Unnamed ranks must count up from 0 or 1. Unnamed scores must neither do so, nor only rise."""
    only_rises = trend["rises"] > 0 and not trend["falls"]
    if read_as == "rank":
        return trend["queries unlike ranks"] > 0 or only_rises
    could_be_ranks = trend["rises"] > 0 and not trend["queries unlike ranks"]
    return could_be_ranks or (only_rises and trend["rises"] >= FEWEST_RISES)
