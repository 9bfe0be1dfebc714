"""`gccp runs`: the list of stored runs. It imports nothing slow, unless a measure is asked for."""

import argparse
import json
import sys
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from gccp._internal.terminal import aligned
from gccp.data.first_stages import BM25
from gccp.runs.find import OUTPUTS
from gccp.runs.measures import HEADLINE, measure_names
from gccp.runs.read import Damaged

from ..runs.filters import chosen_in, matches, no_match
from ..runs.folders import every_run, note_damage
from ..runs.run import RESULTS, Run
from ..spreadsheet import as_csv

# The text leaves these out if no run has one.
OPTIONAL_COLUMNS = ("label", "cross_encoder_tokens")


def main(arguments: argparse.Namespace) -> str:
    runs = every_run(
        arguments.runs or [root for root in [OUTPUTS] if root.is_dir()], arguments.data
    )
    if not (runs or arguments.runs) and RESULTS.is_dir():
        print(f"{OUTPUTS} holds no runs, so these are the project's own.", file=sys.stderr)
        runs = every_run([RESULTS], arguments.data)
    choice = chosen_in(arguments)
    chosen = [run for run in runs if matches(run, choice)]
    if runs and not chosen:
        print(no_match(runs, choice), file=sys.stderr)
    measure = measure_names(arguments.measure)[-1] if arguments.measure else HEADLINE
    scores = {run: _stored_score(run) for run in chosen}
    if measure != HEADLINE:
        scores = _scores([run for run in chosen if scores[run] is not None], measure)
    records = [_record(run, measure, scores.get(run)) for run in chosen]
    if arguments.format == "json":
        return json.dumps(records, indent=1, ensure_ascii=False)
    if arguments.format == "csv":
        return as_csv([*records[:1], *(record.values() for record in records)]).rstrip("\n")
    return _text(chosen, records, measure) if records else "There are no runs yet."


def _stored_score(run: Run) -> float | None:
    try:
        if run.stored.is_finished and not run.damage and run.tokens is not None:
            return run.stored.means("metrics.json").get(HEADLINE)
    except Damaged as error:
        note_damage(run, error)
    return None


def _scores(runs: Sequence[Run], measure: str) -> dict[Run, float | None]:
    from ..runs.measures import is_count, stored_scores, with_measures

    for run in runs:
        run.scores = stored_scores(run.stored, run.stored.metrics)
    overall = sum if is_count(measure) else fmean
    measured = with_measures(runs, [measure], may_leave_out=True)
    return {run: overall(run.scores[measure].values()) for run in measured}


def _record(run: Run, measure: str, score: float | None) -> dict[str, Any]:
    provenance = run.stored.provenance
    is_whole = run.stored.is_finished and not run.damage
    state = "replay" if run.kind == "replay" else "finished" if is_whole else "unfinished"
    costs = run.costs.values() if is_whole and run.is_supervised else ()
    return {
        "hash": run.hash,
        "name": run.title,
        "label": run.label,
        "dataset": run.dataset,
        "model": "+".join(run.description.models) or None,
        "precision": run.precision,
        "queries": run.size,
        measure: score,
        "tokens": round(run.tokens * run.size) if is_whole else None,
        "cross_encoder_tokens": round(sum(cost.cross_encoder_tokens for cost in costs)) or None,
        "date": provenance.get("finished") or provenance["started"],
        "state": "damaged" if run.damage else state,
        "folder": str(run.folder),
        "first_stage": run.first_stage,
    }


def _text(runs: Sequence[Run], records: Sequence[dict[str, Any]], measure: str) -> str:
    empty = [key for key in OPTIONAL_COLUMNS if not any(record[key] for record in records)]
    keys = [key for key in records[0] if key not in (*empty, "folder", "first_stage")]
    rows = []
    for run, record in zip(runs, records, strict=True):
        shown = record | {"date": record["date"][:16].replace("T", " ")}
        if run.first_stage != BM25:
            shown["dataset"] += f" ({run.first_stage})"
        if 0 < (judged := run.stored.provenance.get("judged", run.size)) < run.size:
            shown["queries"] = f"{judged:,} judged of {run.size:,}"
        rows.append([_shown(shown[key]) for key in keys])
    numeric = [
        place for place, key in enumerate(keys) if key.endswith(("queries", "tokens", measure))
    ]
    return aligned([[key.replace("_encoder_", "-encoder ") for key in keys], *rows], numeric)


def _shown(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else f"{value:.4f}"
    return value or "-"
