"""Adds what a run's folder may lack: another measure, and the first stage on the same queries."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gccp.data.types import Qrels
from gccp.errors import GccpError
from gccp.runs.inputs import qrels_of
from gccp.runs.measures import HEADLINE, evaluate

from .contents import hits_of
from .run import FIRST_STAGE, Run, by_data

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
    failures = {}
    for run in runs:
        try:
            _add_scores(run, [measure for measure in measures if measure not in run.scores], qrels)
        except GccpError as error:
            failures[run] = f"{run.name} cannot be measured by {', '.join(measures)}. {error}"
    kept = [run for run in runs if run not in failures]
    # A first stage that the user did not run is only a dash in the table.
    for failure in (text for run, text in failures.items() if run.kind != "first stage"):
        if not (may_leave_out and any(run.kind != "first stage" for run in kept)):
            raise GccpError(failure)
        log.warning("%s It is left out.", failure)
    return kept


def with_first_stages(runs: Sequence[Run], others: Sequence[Run] = ()) -> list[Run]:
    """Adds the first stage of each set of data that has no run of `method=bm25`.

    Args:
        runs: As `load_runs` gives them.
        others: More runs, which may include that first stage or store its scores.
    """
    # A fusion has no first stage of its own.
    groups = by_data(run for run in [*runs, *others] if not run.is_fusion)
    wanted = {run.data: run.judged for run in runs if run.data in groups}
    added = [
        first_stage
        for data, is_judged in wanted.items()
        for first_stage in with_measures([_first_stage(groups[data])], [HEADLINE] * bool(is_judged))
    ]
    return list(dict.fromkeys([*runs, *added]))


def stored_scores(run: Run, metrics: Any) -> dict[str, dict[str, float]]:
    """The scores of metrics.json or a part of it, without those that must be computed again."""
    wrong = set(run.stored.wrong_measures) - {HEADLINE}
    return _by_measure(metrics, [name for name in metrics.get("mean", ()) if name not in wrong])


def computed_scores(run: Run, qrels: Qrels, measures: Sequence[str]) -> dict[str, dict[str, float]]:
    return _by_measure(evaluate([hits_of(run)], qrels, measures), measures)


def _by_measure(metrics: Any, measures: Sequence[str]) -> dict[str, dict[str, float]]:
    return {
        measure: {q: row[measure] for q, row in metrics["per_query"].items() if measure in row}
        for measure in measures
    }


def _add_scores(run: Run, measures: Sequence[str], qrels: dict[str, Qrels]) -> None:
    """`qrels` caches the judgments that were read so far, by their hash."""
    if not measures:
        return
    if run.kind != "first stage" and run.judgments is None and "draws" in run.stored.metrics:
        raise GccpError(
            "A run with `top` or `random` anchors averages several rankings, and stores only one. "
            f"Run it again with 'measures=[\"{measures[0]}\"]'."
        )
    if run.qrels_hash not in qrels:
        qrels[run.qrels_hash] = run.judgments or qrels_of(run.stored, run.data_folder)
    scores = computed_scores(run, qrels[run.qrels_hash], measures)
    if not all(scores.values()):
        raise GccpError("The measure is not defined for any of its queries. Choose another.")
    run.scores.update(scores)


def _first_stage(group: Sequence[Run]) -> Run:
    """The first stage of runs on the same data, with all the scores that they stored for it."""
    found = next((run for run in group if run.is_first_stage), None)
    if found is None:
        run = group[0].without("anchor", "aggregation", *group[0].description.changes)
        about = replace(run.description, method=FIRST_STAGE, models=[], timing="throughput")
        identity = {key: run.identity[key] for key in ("candidates", "passages", "qrels")}
        found = replace(
            run,
            description=about,
            identity=identity | {"method": {}},
            models=[],
            label=None,
            kind="first stage",
            scores={},
            repetition="",
        )
    for run in (run for run in group if run.judgments is None):
        found.scores = stored_scores(run, run.stored.metrics.get("first_stage", {})) | found.scores
    return found
