"""`gccp runs`: the list of stored runs. It imports nothing slow, unless a measure is asked for."""

import argparse
import json
import sys
from collections.abc import Sequence
from typing import Any

from gccp._internal.terminal import aligned
from gccp.runs.find import OUTPUTS
from gccp.runs.measures import HEADLINE
from gccp.runs.read import Damaged

from ..runs.filters import chosen_in, matches, no_match
from ..runs.loading import every_run, note_damage
from ..runs.run import RESULTS, AnalysedRun
from ..spreadsheet import as_csv

FORMATS = ("text", "csv", "json")


def list_runs(options: argparse.Namespace) -> str:
    runs = every_run(options.runs or [root for root in [OUTPUTS] if root.is_dir()])
    if not (runs or options.runs) and RESULTS.is_dir():
        print(f"{OUTPUTS} holds no runs, so these are the project's own.", file=sys.stderr)
        runs = every_run([RESULTS])
    choice = chosen_in(options)
    chosen = [run for run in runs if matches(run, choice)]
    if runs and not chosen:
        print(no_match(runs, choice), file=sys.stderr)
    measure = options.measure
    scores = {run: _score(run) for run in chosen}
    judged = [run for run in chosen if scores[run] is not None]
    if measure != HEADLINE and judged:
        from ..runs.measures import with_measure

        kept, failures = with_measure(judged, measure, options.data)
        measure = kept[0].measure
        scores = {run: run.score for run in kept}
        sys.stderr.writelines(f"warning: {line}\n" for line in failures)
    records = [_record(run, measure, scores.get(run)) for run in chosen]
    if options.format == "json":
        return json.dumps(records, indent=1, ensure_ascii=False)
    if options.format == "csv":
        return as_csv([*records[:1], *(record.values() for record in records)]).rstrip("\n")
    return _text(chosen, records, measure) if records else "There are no runs yet."


def _score(run: AnalysedRun) -> float | None:
    try:
        if run.is_finished and not run.damage and run.mean_costs:
            return run.means("metrics.json").get(HEADLINE)
    except Damaged as error:
        note_damage(run, error)
    return None


def _record(run: AnalysedRun, measure: str, score: float | None) -> dict[str, Any]:
    is_whole = run.is_finished and not run.damage
    state = "replay" if run.is_replay else "finished" if run.is_finished else "unfinished"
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
        "date": run.provenance.get("finished") or run.provenance["started"],
        "state": "damaged" if run.damage else state,
        "folder": str(run.folder),
        "first_stage": run.first_stage,
    }


def _text(runs: Sequence[AnalysedRun], records: Sequence[dict[str, Any]], measure: str) -> str:
    hidden = {"folder", "first_stage", *(() if any(run.label for run in runs) else ["label"])}
    keys = [key for key in records[0] if key not in hidden]
    rows = []
    for run, record in zip(runs, records, strict=True):
        shown = {**record, "dataset": run.dataset_title}
        if record[measure] is not None and run.judged < run.size:
            shown["queries"] = f"{run.judged:,} judged of {run.size:,}"
        rows.append([_shown(key, shown[key]) for key in keys])
    return aligned([keys, *rows], [keys.index(key) for key in ("queries", measure, "tokens")])


def _shown(key: str, value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, str):
        return value[:16].replace("T", " ") if key == "date" else value
    return f"{value:,}" if key in ("queries", "tokens") else f"{value:.4f}"
