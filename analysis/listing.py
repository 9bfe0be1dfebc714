"""The list of stored runs that `gccp runs` prints."""

import csv
import io
import json
from collections.abc import Sequence
from typing import Any

from gccp.columns import aligned

from .render import as_spreadsheet_text
from .runs import AnalysedRun

FORMATS = ("text", "csv", "json")


def listing(runs: Sequence[AnalysedRun], measure: str, form: str) -> str:
    records = [_record(run, measure) for run in runs]
    if form == "json":
        return json.dumps(records, indent=1, ensure_ascii=False)
    if not records:
        return "" if form == "csv" else "There are no runs yet."
    if form == "csv":
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        for row in (records[0], *(record.values() for record in records)):
            writer.writerow(as_spreadsheet_text(c) if isinstance(c, str) else c for c in row)
        return text.getvalue().rstrip("\n")
    hidden = {"folder"} if any(run.label for run in runs) else {"folder", "label"}
    keys = [key for key in records[0] if key not in hidden]
    rows = [[_shown(key, record[key]) for key in keys] for record in records]
    return aligned([keys, *rows], [keys.index(key) for key in ("queries", measure, "tokens")])


def _record(run: AnalysedRun, measure: str) -> dict[str, Any]:
    score = tokens = None
    if run.is_finished:
        # A measure that was computed just now is only in memory.
        means = run.metrics["mean"] if "metrics" in vars(run) else run.means("metrics.json")
        score, tokens = means.get(measure), round(run.tokens * run.size)
    return {
        "hash": run.hash,
        "name": run.description.title,
        "label": run.label,
        "dataset": run.dataset,
        "model": "+".join(run.description.models) or None,
        "precision": run.precision,
        "queries": run.size,
        measure: score,
        "tokens": tokens,
        "date": run.provenance.get("finished") or run.provenance["started"],
        "state": "replay" if run.is_replay else "finished" if run.is_finished else "unfinished",
        "folder": str(run.folder),
    }


def _shown(key: str, value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, str):
        return value[:16].replace("T", " ") if key == "date" else value
    return f"{value:,}" if key in ("queries", "tokens") else f"{value:.4f}"
