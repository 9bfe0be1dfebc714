"""What a run folder does not hold: another measure, and the first stage on the same queries."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.data.formats.runs import read_trec_run
from gccp.data.types import Qrels
from gccp.errors import GccpError
from gccp.evaluation import evaluate, measure_names
from gccp.store.first_stage import first_stage_run
from gccp.store.inputs import collection_of, qrels_of

from .loading import add_metrics
from .runs import FIRST_STAGE, AnalysedRun


class FirstStageRun(AnalysedRun):
    """Stands in for a run of `method=bm25` that was not made."""

    is_stored = False

    def __init__(self, beside: AnalysedRun, metrics: dict[str, Any]) -> None:
        super().__init__(beside.folder)
        self._beside, self.metrics, self.measure = beside, metrics, beside.measure
        self.label = None

    @cached_property
    def provenance(self) -> dict[str, Any]:
        provenance = self._beside.provenance
        identity = {**provenance["identity"], "method": {}}
        about = {**provenance["run"], "method": FIRST_STAGE, "anchor": None, "aggregation": None}
        about |= {"changes": {}, "models": []}
        return {**provenance, "run": about, "identity": identity, "models": [], "timed_on": []}


def with_measure(
    runs: Sequence[AnalysedRun], measure: str, data: Path | None = None
) -> tuple[list[AnalysedRun], list[str]]:
    """The runs that have the measure or can compute it, and a line on each of the others."""
    measure = measure_names(measure)[-1]
    judgments: dict[str, Qrels | GccpError] = {}
    kept, failures = [], []
    for run in runs:
        run.measure = measure
        try:
            if measure not in run.metrics["mean"]:
                _compute(run, judgments, data)
            kept.append(run)
        except GccpError as error:
            failures.append((run, str(error)))
    if not kept:
        raise GccpError(failures[0][1])
    return kept, [f"{run.name} is left out: it has no {measure}. {why}" for run, why in failures]


def with_first_stages(
    runs: Sequence[AnalysedRun], others: Sequence[AnalysedRun] = (), data: Path | None = None
) -> list[AnalysedRun]:
    """Adds the first stage of each set of queries that lacks one, from `others` if it is there."""
    by_data = defaultdict(list)
    for run in runs:
        if not run.is_fusion:
            by_data[run.data].append(run)
    added = []
    for key, group in by_data.items():
        if not any(run.is_first_stage for run in group):
            more = [run for run in others if run.data == key and run not in group]
            added.append(_first_stage([*group, *more], data))
    return [*runs, *filter(None, added)]


def _first_stage(runs: Sequence[AnalysedRun], data: Path | None) -> AnalysedRun | None:
    measure = runs[0].measure
    for run in runs:
        if run.is_first_stage and measure in run.metrics["mean"]:
            run.measure = measure
            return run
    for run in runs:
        if measure in run.metrics.get("first_stage", {}).get("mean", ()):
            return FirstStageRun(runs[0], run.metrics["first_stage"])
    for with_text in (False, True):  # a first stage that gccp retrieved needs the corpus
        with suppress(GccpError):  # the cell is then a dash, with the command that fills it
            collection = collection_of(runs[0], data, with_text)
            metrics = evaluate([first_stage_run(collection)], collection.qrels, [measure])
            return FirstStageRun(runs[0], metrics) if measure in metrics["mean"] else None
    return None


def _compute(run: AnalysedRun, judgments: dict[str, Qrels | GccpError], data: Path | None) -> None:
    if "draws" in run.metrics:
        raise GccpError(
            "A run with drawn anchors stores one ranking of the several that it averages: "
            f"run it again with 'measures=[\"{run.measure}\"]'."
        )
    if (key := run.identity["qrels"]) not in judgments:
        try:
            judgments[key] = qrels_of(run, data)
        except GccpError as error:
            judgments[key] = error
    if isinstance(qrels := judgments[key], GccpError):
        raise qrels
    add_metrics(run.metrics, evaluate([read_trec_run(run.path("run.trec"))], qrels, [run.measure]))
    if run.measure not in run.metrics["mean"]:
        raise GccpError(f"{run.measure} is not defined for any of its queries.")
