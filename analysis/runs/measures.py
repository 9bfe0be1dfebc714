"""What a run's folder may not hold: another measure, and the first stage on the same queries."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gccp.data.types import Qrels
from gccp.errors import GccpError
from gccp.runs.inputs import qrels_of
from gccp.runs.measures import HEADLINE, evaluate
from gccp.runs.read import StoredRun

from .contents import hits_of
from .run import FIRST_STAGE, Run, Scores

log = logging.getLogger(__name__)


def with_measures(
    runs: Sequence[Run], measures: Sequence[str], may_leave_out: bool = False
) -> list[Run]:
    """Computes the measures that the runs lack, from their rankings.

    Args:
        runs: Runs with judgments.
        measures: Names as ir_measures spells them, such as `RR@10`.
        may_leave_out: Whether a run that cannot be measured is left out with a warning.

    Raises:
        GccpError: If a run cannot be measured. With `may_leave_out`, only if none can.
    """
    qrels: dict[str, Qrels] = {}
    kept = []
    failures = []
    for run in runs:
        try:
            _add_scores(run, [measure for measure in measures if measure not in run.scores], qrels)
            kept.append(run)
        except GccpError as error:
            # A first stage that nobody ran is only a dash in the table.
            if run.kind != "first stage":
                failures.append(f"{run.name} cannot be measured by {', '.join(measures)}. {error}")
    if failures and not (may_leave_out and any(run.kind != "first stage" for run in kept)):
        raise GccpError(failures[0])
    for failure in failures:
        log.warning("%s It is left out.", failure)
    return kept


def with_first_stages(runs: Sequence[Run], others: Sequence[Run] = ()) -> list[Run]:
    """Adds the first stage of each set of queries that has no run of `method=bm25`.

    Args:
        runs: As `load_runs` gives them.
        others: More runs, which may hold that first stage or its scores.
    """
    groups = defaultdict(list)
    for run in runs:
        groups[run.data].append(run)
    # A fusion has no first stage of its own, but may stand beside that of the same judgments.
    fusions = {run.qrels_hash for run in runs if run.is_fusion}
    for run in others:
        if run.data in groups or (run.is_first_stage and run.qrels_hash in fusions):
            groups[run.data].append(run)
    first_stages = [first_stage_of(group) for group in groups.values() if not group[0].is_fusion]
    return list(dict.fromkeys([*runs, *with_measures(first_stages, [HEADLINE])]))


def stored_scores(run: StoredRun, metrics: Any) -> Scores:
    """The scores of metrics.json or a part of it, without those that must be computed again."""
    rows = metrics.get("per_query", {})
    wrong = set(run.wrong_measures) - {HEADLINE}
    return {
        measure: {query: row[measure] for query, row in rows.items() if measure in row}
        for measure in metrics.get("mean", ())
        if measure not in wrong
    }


def computed_scores(run: Run, qrels: Qrels, measures: Sequence[str]) -> Scores:
    rows = evaluate([hits_of(run)], qrels, measures)["per_query"]
    return {m: {query: row[m] for query, row in rows.items() if m in row} for m in measures}


def is_count(measure: str) -> bool:
    """Whether a run's figure is the sum over its queries, as for NumRet, and not the mean."""
    return measure.startswith("Num")


def _add_scores(run: Run, measures: Sequence[str], qrels: dict[str, Qrels]) -> None:
    """`qrels` holds the judgments that were read so far, by their hash."""
    if not measures:
        return
    if run.kind != "first stage" and run.judgments is None and "draws" in run.stored.metrics:
        raise GccpError(
            "A run with drawn anchors stores only one of the rankings that it averages: "
            f"run it again with 'measures=[\"{measures[0]}\"]'."
        )
    if run.qrels_hash not in qrels:
        qrels[run.qrels_hash] = run.judgments or qrels_of(run.stored, run.data_folder)
    scores = computed_scores(run, qrels[run.qrels_hash], measures)
    if not all(scores.values()):
        raise GccpError("The measure is not defined for any of its queries.")
    run.scores.update(scores)


def first_stage_of(group: Sequence[Run]) -> Run:
    """The first stage of runs on the same data, with all the scores that they stored of it."""
    first_stage = next((run for run in group if run.is_first_stage), None)
    if first_stage is None:
        run = group[0]
        about = replace(run.description, method=FIRST_STAGE, anchor=None, aggregation=None)
        about = replace(about, changes={}, models=[], timing="throughput")
        identity = {key: run.identity[key] for key in ("candidates", "passages", "qrels")}
        first_stage = Run(run.stored, about, identity | {"method": {}}, [], kind="first stage")
        first_stage = replace(
            first_stage,
            data_folder=run.data_folder,
            judgments=run.judgments,
            judged_by=run.judged_by,
        )
    for run in (run for run in group if run.judgments is None):
        stored = stored_scores(run.stored, run.stored.metrics.get("first_stage", {}))
        first_stage.scores = stored | first_stage.scores
    return first_stage
