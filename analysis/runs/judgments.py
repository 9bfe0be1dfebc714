"""Measures stored runs by other judgments than their own: qrels, or a pool that was filled in."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, unquote

from gccp.data.readers.user_files import MissingColumns, read_columns, read_grade, read_qrels_file
from gccp.data.types import Qrels, Run
from gccp.errors import GccpError
from gccp.runs.measures import HEADLINE, evaluate

from .measures import Judgments
from .run import AnalysedRun

log = logging.getLogger(__name__)

JUDGED = "Judged@10"
# A spreadsheet turns an id such as 007 or 1e5 into a number. It leaves this column alone.
KEY_COLUMN = "key"
# A key begins with one of these. The second says that the pool left out the runs' own judgments.
WHOLE = "pool"
FILLS_HOLES = "holes"


class Given(NamedTuple):
    qrels: Qrels
    name: str
    fills_holes: bool  # whether they add to each run's own judgments


def pool_key(query: str, doc: str, fills_holes: bool) -> str:
    return ":".join([FILLS_HOLES if fills_holes else WHOLE, quote(query), quote(doc)])


def read_judgments(files: Sequence[Path]) -> Given:
    """Where two files grade one hit, the later one stands."""
    qrels: Qrels = {}
    fills_holes = False
    for file in files:
        try:
            rows = read_columns(file, [KEY_COLUMN, "grade"], lossy=True)
        except MissingColumns:
            for query, grades in read_qrels_file(file).items():
                qrels.setdefault(query, {}).update(grades)
            continue
        for line, row in rows:
            if not row["grade"]:
                continue
            key = row[KEY_COLUMN]
            kind, *ids = map(unquote, key.split(":"))
            if kind not in (WHOLE, FILLS_HOLES) or len(ids) != 2:
                raise GccpError(f"{file} has the key {key!r}, which gccp pool did not write.")
            qrels.setdefault(ids[0], {})[ids[1]] = read_grade(row["grade"], file, line)
            fills_holes |= kind == FILLS_HOLES
    if not qrels:
        raise GccpError(f"{files[0]} has no grade yet: fill in its column grade, with 0 for no.")
    return Given(qrels, " and ".join(file.name for file in files), fills_holes)


def measured_by(
    runs: Sequence[AnalysedRun], given: Given, data: Path | None = None
) -> list[AnalysedRun]:
    """The runs that the judgments are about, with new figures. Nothing is written to them."""
    own = Judgments(data)
    kept = []
    for run in runs:
        try:
            if _measure(run, given, own):
                kept.append(run)
        except GccpError as error:
            log.warning("%s is left out. %s", run.name, error)
    if not kept:
        query = next(iter(given.qrels))
        raise GccpError(
            f"{given.name} judges no hit of these runs. It has ids such as {query!r} and "
            f"{next(iter(given.qrels[query]))!r}: check that it is of their dataset."
        )
    return kept


def best_possible(run: AnalysedRun, qrels: Qrels) -> float:
    """The nDCG@10 of the run's candidates in the order of their grades."""
    depth = run.description.depth
    ideal = {}
    for query, hits in run.hits().items():
        grades = qrels.get(query, {})
        docs = list(hits)
        order = sorted(docs[:depth], key=lambda doc: -grades.get(doc, 0)) + docs[depth:]
        ideal[query] = {doc: -float(rank) for rank, doc in enumerate(order)}
    return float(evaluate([ideal], qrels, [HEADLINE])["mean"][HEADLINE])


def _measure(run: AnalysedRun, given: Given, own: Judgments) -> bool:
    hits = run.hits()
    qrels = {query: given.qrels[query] for query in run.costs["per_query"] if query in given.qrels}
    name = given.name
    if not _judges_a_hit(given.qrels, hits) and not (given.fills_holes and qrels):
        return False
    if given.fills_holes and run.metrics["mean"]:
        earlier = own.of(run)
        qrels = {q: {**earlier.get(q, {}), **qrels.get(q, {})} for q in {**earlier, **qrels}}
        name = f"those of {run.dataset}, and {name}"
    if "draws" in run.metrics:
        log.warning("%s is measured by its first draw, the only one that it stores.", run.name)
    run.metrics = evaluate([hits], qrels, [HEADLINE, JUDGED])
    run.judgments = qrels
    run.judged_by = name
    for derived in ("data", "ranking"):
        vars(run).pop(derived, None)
    return True


def _judges_a_hit(qrels: Qrels, hits: Run) -> bool:
    """Two datasets may both call a query q1."""
    return any(doc in qrels.get(query, ()) for query, docs in hits.items() for doc in docs)
