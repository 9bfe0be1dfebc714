"""`gccp runs`: the list of stored runs. It imports nothing slow, unless an option needs it."""

import argparse
import json
import logging
from typing import Any

from gccp._internal.terminal import aligned
from gccp.runs.measures import HEADLINE, measure_names

from ..runs.filters import chosen_in, matches, no_match
from ..runs.folders import every_run, noting_damage, searched
from ..runs.run import Run

log = logging.getLogger(__name__)


def main(arguments: argparse.Namespace) -> str:
    found = (every_run(folders, arguments.data) for folders in searched(arguments.runs))
    runs = next(filter(None, found), [])
    choice = chosen_in(arguments)
    records = {run: _record(run) for run in runs if matches(run, choice)}
    if runs and not records:
        log.warning("%s", no_match(runs, choice))
    if arguments.measure and (measure := measure_names(arguments.measure)[-1]) != HEADLINE:
        from ..runs.measures import stored_scores, with_measures

        judged = [run for run, record in records.items() if record[HEADLINE] is not None]
        for run in judged:
            run.scores = stored_scores(run, run.stored.metrics)
        scores = {run: run.overall(measure) for run in with_measures(judged, [measure], True)}
        records = {run: record | {measure: scores.get(run)} for run, record in records.items()}
    if arguments.format == "json":
        return json.dumps(list(records.values()), indent=1, ensure_ascii=False)
    if arguments.format == "csv":
        import pandas as pd

        from ..spreadsheet import as_csv

        return as_csv(pd.DataFrame(records.values(), dtype=object)).rstrip("\n")
    return _text(records) if records else "There are no runs yet."


def _record(run: Run) -> dict[str, Any]:
    provenance = run.stored.provenance
    figures = dict.fromkeys([HEADLINE, "tokens", "cross_encoder_tokens"])
    if run.stored.is_finished and not run.is_damaged:
        with noting_damage(run):
            figures = {
                HEADLINE: run.stored.means("metrics.json").get(HEADLINE),
                "tokens": round(run.mean_costs.tokens * run.size),
                "cross_encoder_tokens": round(run.mean_costs.cross_encoder_tokens * run.size)
                or None,
            }
    state = (
        "replay" if run.kind == "replay" else "finished" if run.stored.is_finished else "unfinished"
    )
    return {
        "hash": run.hash,
        "name": run.title,
        "label": run.label,
        "dataset": run.dataset,
        "model": "+".join(run.description.models) or None,
        "precision": run.precision,
        "queries": run.size,
        **figures,
        "date": provenance.get("finished") or provenance["started"],
        "state": "damaged" if run.is_damaged else state,
        "folder": str(run.folder),
        "first_stage": run.first_stage,
    }


def _text(records: dict[Run, dict[str, Any]]) -> str:
    """Columns that no run fills are left out."""
    for run, record in records.items():
        record |= {
            "dataset": run.stored.dataset_title,
            "date": record["date"][:16].replace("T", " "),
        }
        if 0 < (judged := run.stored.provenance.get("judged", run.size)) < run.size:
            record["queries"] = f"{judged:,} judged of {run.size:,}"
    keys = [key for key in record if key not in ("folder", "first_stage")]
    keys = [key for key in keys if any(row[key] is not None for row in records.values())]
    rows = [[_cell(row[key]) for key in keys] for row in records.values()]
    numeric = range(keys.index("queries"), keys.index("date"))
    return aligned([[key.replace("_encoder_", "-encoder ") for key in keys], *rows], numeric)


def _cell(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.4f}"
    return value or "-"
