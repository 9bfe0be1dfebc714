"""Writes a run's folder, whole or not at all."""

import json
import math
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

from gccp.config.stored import config_text
from gccp.data.formats.trec_run import write_run
from gccp.data.types import Collection, Input, Run, stored_inputs
from gccp.evaluation import evaluate
from gccp.files import slug, whole_file, whole_folder
from gccp.lm.requests import Cost
from gccp.rankers.first_stage import FirstStage
from gccp.scheduling.diagnostics import Diagnostics
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import Outcome
from gccp.spool import SpooledDict
from gccp.store.description import Description
from gccp.store.first_stage import first_stage_run
from gccp.store.identity import FORMAT, run_hash
from gccp.store.provenance import commit, package_versions
from gccp.store.read import LABEL, STARTED, StoredRun


@dataclass(frozen=True)
class Record:
    """What a run's folder says of how it was made."""

    description: Description
    label: str | None
    key: str
    identity: dict[str, Any]
    overrides: list[str]
    config: dict[str, Any]
    measures: list[str]
    models: list[dict[str, Any]]
    processes: int
    queries: int
    inputs: Sequence[Input]

    def provenance(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "run": asdict(self.description),
            "key": self.key,
            "overrides": self.overrides,
            "identity": self.identity,
            "queries": self.queries,
            **stored_inputs(self.inputs),
            "models": self.models,
            "processes": self.processes,
        }


def mark_started(output_dir: Path, record: Record) -> None:
    """Leaves a mark by which `gccp runs` lists a run that is under way, or was stopped."""
    with whole_folder(_mark(output_dir, record), replace=True) as draft:
        _write_json(draft / "provenance.json", {**record.provenance(), "started": _now()})
        write_label(draft, record.label)


def unmark_started(output_dir: Path, record: Record) -> None:
    shutil.rmtree(_mark(output_dir, record), ignore_errors=True)
    with suppress(OSError):  # other runs are under way
        (output_dir / STARTED).rmdir()


def write_label(folder: Path, label: str | None) -> None:
    """Stores the run's label. None keeps the one that it has, and empty text takes it away."""
    if label is not None and (label or None) != StoredRun(folder).label:
        with whole_file(folder / LABEL) as draft:
            draft.write_bytes(label.encode(errors="replace"))
        (folder / f"{LABEL}.gz").unlink(missing_ok=True)


def write_output(
    folder: Path,
    record: Record,
    ranker: Ranker,
    outcomes: Sequence[Outcome],
    diagnostics: Diagnostics,
    collection: Collection,
) -> None:
    draws = [
        SpooledDict((o.query.id, o.draws[draw].hits(o.query)) for o in outcomes)
        for draw in range(ranker.draws)
    ]
    metrics = evaluate(draws, collection.qrels, record.measures)
    if collection.qrels and type(ranker) is FirstStage:
        metrics["first_stage"] = {**metrics}
    elif collection.qrels and (first_stage := first_stage_run(collection)):
        # An undefined measure has been reported for the run itself.
        metrics["first_stage"] = evaluate([first_stage], collection.qrels, record.measures, False)
    components = _components(ranker, outcomes)
    files = _file_names(list(components))
    anchors = {o.query.id: [r.anchors for r in o.draws] for o in outcomes if o.draws[0].anchors}
    hardware = {name for outcome in outcomes for name in outcome.ledger.hardware}
    provenance = {
        **record.provenance(),
        "components": files,
        # An answer that was imported without its timing leaves the run's seconds incomplete.
        "timed_on": [] if "" in hardware else sorted(hardware),
        "packages": package_versions(),
        "commit": commit(),
        "finished": _now(),
    }
    label = StoredRun(folder).label if record.label is None else record.label
    with whole_folder(folder, replace=record.config["overwrite"]) as draft:
        write_run(draft / "run.trec", draws[0], slug(ranker.name))
        (draft / "components").mkdir()
        for name, run in components.items():
            write_run(draft / files[name], run, slug(name))
        _write_json(draft / "metrics.json", metrics)
        _write_json(draft / "costs.json", _costs(outcomes))
        _write_json(draft / "evidence.json", asdict(diagnostics))
        if anchors:
            _write_json(draft / "anchors.json", anchors)
        _write_json(draft / "provenance.json", provenance)
        (draft / "config.yaml").write_text(config_text(record.config), encoding="utf-8")
        write_label(draft, label)


def _mark(output_dir: Path, record: Record) -> Path:
    return output_dir / STARTED / f"{slug(record.description.dataset)}-{run_hash(record.identity)}"


def _now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="milliseconds")


def _components(ranker: Ranker, outcomes: Sequence[Outcome]) -> Mapping[str, Run]:
    runs: dict[str, SpooledDict[dict[str, float]]] = defaultdict(SpooledDict)
    for outcome in outcomes:
        query = outcome.query
        for name, scores in ranker.raw_scores(outcome.draws[0]).items() if query.candidates else ():
            pairs = [
                (c.id, float(s))
                for c, s in zip(query.candidates, scores, strict=True)
                if not math.isnan(s)
            ]
            runs[name][query.id] = dict(sorted(pairs, key=lambda pair: -pair[1]))
    return runs


def _file_names(names: Sequence[str]) -> dict[str, str]:
    stems = [slug(name).lower() for name in names]
    return {
        name: f"components/{stem}{f'-{index + 1}' * (stems.count(stem) > 1)}.trec"
        for index, (name, stem) in enumerate(zip(names, stems, strict=True))
    }


def _costs(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    per_query = {
        outcome.query.id: {
            **outcome.ledger.total._asdict(),
            "components": {name: cost._asdict() for name, cost in outcome.ledger.costs.items()},
        }
        for outcome in outcomes
    }
    mean = {
        key: sum(row[key] for row in per_query.values()) / len(outcomes) for key in Cost._fields
    }
    return {"mean": mean, "per_query": per_query}


def _write_json(path: Path, value: Any) -> None:
    with path.open("w", encoding="utf-8") as file:
        json.dump(value, file, indent=1, ensure_ascii=False)
        file.write("\n")
