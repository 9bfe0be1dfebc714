"""What a run folder does not hold: another measure, and the first stage on the same queries."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.data.types import Qrels, Run
from gccp.errors import GccpError
from gccp.runs.first_stage import first_stage_run
from gccp.runs.inputs import collection_of, faults_of, qrels_of
from gccp.runs.measures import HEADLINE, evaluate, measure_names
from gccp.runs.read import StoredRun

from .loading import add_metrics, forget_wrong_measures
from .run import FIRST_STAGE, AnalysedRun


class FirstStageRun(AnalysedRun):
    """Stands in for a run of `method=bm25` that was not made, `beside` one that was."""

    is_stored = False

    def __init__(self, beside: AnalysedRun, data: Path | None) -> None:
        super().__init__(beside.folder)
        self._beside = beside
        self._data = data
        self.metrics = {"mean": {}, "per_query": {}}
        self.mean_costs = dict.fromkeys(beside.mean_costs, 0.0)
        self.measure = beside.measure
        self.judgments = beside.judgments
        self.judged_by = beside.judged_by
        self.label = None

    @cached_property
    def provenance(self) -> dict[str, Any]:
        provenance = self._beside.provenance
        identity = {
            key: provenance["identity"].get(key) for key in ("candidates", "passages", "qrels")
        }
        about = {**provenance["run"], "method": FIRST_STAGE, "anchor": None, "aggregation": None}
        about |= {"changes": {}, "models": []}
        changes = {
            "run": about,
            "identity": {**identity, "method": {}},
            "models": [],
            "timed_on": [],
        }
        return provenance | changes

    def hits(self) -> Run:
        stored = StoredRun(self.folder)
        with suppress(GccpError):
            return first_stage_run(collection_of(stored, self._data, with_text=False))
        # A first stage that gccp retrieved needs the corpus.
        return first_stage_run(collection_of(stored, self._data))


def with_measure(
    runs: Sequence[AnalysedRun], measure: str, data: Path | None = None
) -> tuple[list[AnalysedRun], list[str]]:
    """Makes a measure the runs' own. One that a run lacks is computed from its ranking.

    Args:
        runs: Runs with judgments.
        measure: Any that ir_measures has, such as `RR@10`.
        data: The folder of their datasets, if it has moved.

    Returns:
        The runs that now have the measure, and a line on each of the others.
    """
    measure = measure_names(measure)[-1]
    judgments = Judgments(data)
    kept = []
    failures = []
    for run in runs:
        run.measure = measure
        try:
            add_measure(run, measure, judgments)
            kept.append(run)
        except GccpError as error:
            failures.append((run, str(error)))
    if not kept:
        raise GccpError(failures[0][1])
    return kept, [f"{run.name} is left out: it has no {measure}. {why}" for run, why in failures]


def with_first_stages(
    runs: Sequence[AnalysedRun], others: Sequence[AnalysedRun] = (), data: Path | None = None
) -> list[AnalysedRun]:
    """Adds the first stage of each set of queries that has no run of `method=bm25`.

    Args:
        runs: The runs, with their measure.
        others: More runs, which may hold that first stage or its figures.
        data: The folder of their datasets, if it has moved.
    """
    by_data = defaultdict(list)
    for run in runs:
        if not run.is_fusion:
            by_data[run.data].append(run)
    added = []
    for key, group in by_data.items():
        if not any(run.is_first_stage for run in group):
            added.append(_first_stage([*group, *(run for run in others if run.data == key)], data))
    return [*runs, *filter(None, added)]


def note_faults(runs: Sequence[AnalysedRun], data: Path | None = None) -> None:
    """Finds the runs that a later correction may change, which tables then mark."""
    for run in runs:
        with suppress(GccpError):  # a damaged file is named where a figure needs it
            run.faults = tuple(faults_of(StoredRun(run.folder), data)) if run.is_stored else ()


class Judgments:
    """Finds each run's judgments, and reads each dataset once."""

    def __init__(self, data: Path | None) -> None:
        self._data = data
        self._found: dict[str, Qrels | GccpError] = {}

    def of(self, run: AnalysedRun) -> Qrels:
        if run.judgments is not None:
            return run.judgments
        key = run.identity["qrels"]
        if key not in self._found:
            try:
                self._found[key] = qrels_of(StoredRun(run.folder), self._data)
            except GccpError as error:
                self._found[key] = error
        found = self._found[key]
        if isinstance(found, GccpError):
            raise found
        return found


def add_measure(run: AnalysedRun, measure: str, judgments: Judgments) -> None:
    forget_wrong_measures(run)
    if measure in run.metrics["mean"]:
        return
    if "draws" in run.metrics:
        raise GccpError(
            "A run with drawn anchors stores one ranking of the several that it averages: "
            f"run it again with 'measures=[\"{measure}\"]'."
        )
    qrels = judgments.of(run)
    add_metrics(run.metrics, evaluate([run.hits()], qrels, [measure]))
    if measure not in run.metrics["mean"]:
        raise GccpError(f"{measure} is not defined for any of its queries.")


def _first_stage(runs: Sequence[AnalysedRun], data: Path | None) -> AnalysedRun | None:
    measure = runs[0].measure
    stand_in = FirstStageRun(runs[0], data)
    for run in runs:
        add_metrics(stand_in.metrics, run.metrics.get("first_stage", {}))
    judgments = Judgments(data)
    for run in (*(run for run in runs if run.is_first_stage), stand_in):
        # nDCG@10 tells whether these are the paper's candidates.
        with suppress(GccpError):  # the cell is then a dash, with the command that fills it
            add_measure(run, HEADLINE, judgments)
            add_measure(run, measure, judgments)
            run.measure = measure
            return run
    return None
