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

from gccp._internal.addresses import without_password
from gccp._internal.files import slug, whole_file, whole_folder
from gccp._internal.spool import SpooledDict
from gccp.config.stored import config_text
from gccp.data.trec import read_trec_run, write_run
from gccp.data.types import USUAL_HITS, Collection, Input, Run, stored_inputs
from gccp.lm.requests import Cost
from gccp.runs.checks import checksums
from gccp.runs.description import Description
from gccp.runs.first_stage import first_stage_run
from gccp.runs.identity import FORMAT, run_hash
from gccp.runs.measures import evaluate
from gccp.runs.provenance import commit, package_versions
from gccp.runs.read import FIRST_STAGE_NAME, LABEL, STARTED, StoredRun
from gccp.scheduling.diagnostics import Diagnostics
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import Outcome
from gccp.upgrade.corrections import CORRECTIONS


@dataclass(frozen=True)
class Record:
    """What a run's folder says of how it was made."""

    description: Description
    label: str | None
    defaults: str  # to which its name is relative: benchmark or application
    identity: dict[str, Any]
    overrides: list[str]
    config: dict[str, Any]
    measures: list[str]
    models: list[dict[str, Any]]
    processes: int
    queries: int
    inputs: Sequence[Input]
    first_stage: str
    judged: int  # queries
    config_dirs: list[str]

    def provenance(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "run": asdict(self.description),
            "defaults": self.defaults,
            "overrides": list(map(without_password, self.overrides)),
            "identity": self.identity,
            "queries": self.queries,
            "judged": self.judged,
            "config_dirs": self.config_dirs,
            **stored_inputs(self.inputs),
            "models": self.models,
            "processes": self.processes,
            "corrections": [correction.name for correction in CORRECTIONS],
        }


def mark_started(output_dir: Path, record: Record) -> None:
    """Leaves a mark by which `gccp runs` lists a run that is under way, or was stopped."""
    with whole_folder(_mark(output_dir, record), replace=True) as draft:
        _write_json(draft / "provenance.json", {**record.provenance(), "started": _now()})
        write_name(draft, LABEL, record.label)
        write_name(draft, FIRST_STAGE_NAME, record.first_stage)


def unmark_started(output_dir: Path, record: Record) -> None:
    shutil.rmtree(_mark(output_dir, record), ignore_errors=True)
    with suppress(OSError):  # other runs are under way
        (output_dir / STARTED).rmdir()


def write_name(folder: Path, file: str, name: str | None) -> None:
    """Stores a label or a first stage's name. None keeps the old one, and "" takes it away."""
    if name is not None and (name or None) != StoredRun(folder).name_in(file):
        with whole_file(folder / file) as unfinished:
            unfinished.write_bytes(name.encode(errors="replace"))
        (folder / f"{file}.gz").unlink(missing_ok=True)


def measure_again(run: StoredRun, collection: Collection) -> None:
    """Replaces a run's metrics with those of its run file, since a measure has been corrected."""
    ranking = read_trec_run(run.path("run.trec"))
    metrics = _metrics([ranking], collection, run.identity["measures"])
    provenance = {**run.provenance, "corrections": [correction.name for correction in CORRECTIONS]}
    for name, value in (("metrics.json", metrics), ("provenance.json", provenance)):
        with whole_file(run.folder / name) as unfinished:
            _write_json(unfinished, value)
        (run.folder / f"{name}.gz").unlink(missing_ok=True)


def write_output(
    folder: Path,
    record: Record,
    ranker: Ranker,
    outcomes: Sequence[Outcome],
    diagnostics: Diagnostics,
    collection: Collection,
    replace: bool,
) -> None:
    draws = [
        SpooledDict((o.query.id, o.draws[draw].hits(o.query)) for o in outcomes)
        for draw in range(ranker.draws)
    ]
    is_first_stage = record.description.variant == "bm25"
    metrics = _metrics(draws, collection, record.measures, is_first_stage)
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
    # Other tools tell runs apart by the last column.
    tag = slug(record.first_stage.lower() if is_first_stage else ranker.name)
    with whole_folder(folder, replace) as unfinished:
        write_run(unfinished / "run.trec", draws[0], f"{tag}-{run_hash(record.identity)}")
        (unfinished / "components").mkdir()
        for name, run in components.items():
            write_run(unfinished / files[name], run, slug(name))
        _write_json(unfinished / "metrics.json", metrics)
        _write_json(unfinished / "costs.json", _costs(outcomes))
        _write_json(unfinished / "evidence.json", asdict(diagnostics))
        _write_json(unfinished / "queries.json", {o.query.id: o.query.text for o in outcomes})
        spans = {o.query.id: _spans(o) for o in outcomes if o.ledger.evidence.spans}
        if spans:
            (unfinished / "spans.json").write_text(json.dumps(spans) + "\n", encoding="utf-8")
        if anchors:
            _write_json(unfinished / "anchors.json", anchors)
        # The files that follow are the user's to change.
        provenance["files"] = checksums(unfinished)
        _write_json(unfinished / "provenance.json", provenance)
        (unfinished / "config.yaml").write_text(config_text(record.config), encoding="utf-8")
        write_name(unfinished, LABEL, label)
        write_name(unfinished, FIRST_STAGE_NAME, record.first_stage)


def _metrics(
    draws: Sequence[Run], collection: Collection, measures: list[str], is_first_stage: bool = False
) -> dict[str, Any]:
    metrics = evaluate(draws, collection.qrels, measures)
    if collection.qrels and is_first_stage:
        metrics["first_stage"] = dict(metrics)
    elif collection.qrels and (first_stage := first_stage_run(collection)):
        # An undefined measure has been reported for the run itself.
        metrics["first_stage"] = evaluate([first_stage], collection.qrels, measures, False)
    return metrics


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


def _spans(outcome: Outcome) -> dict[str, Any]:
    """The characters that the model read of the top hits, and how many of each anchor."""
    ranking = outcome.draws[0]
    evidence = outcome.ledger.evidence
    top = [outcome.query.candidates[index].id for index in ranking.order[:USUAL_HITS]]
    windows = {doc: evidence.windows[doc] for doc in top if doc in evidence.windows}
    anchors = ranking.anchors.items()
    return {
        "hits": {doc: evidence.spans[doc] for doc in top if doc in evidence.spans},
        "anchors": {name: evidence.anchor_ends.get(text, len(text)) for name, text in anchors},
        **({"windows": windows} if windows else {}),
    }


def _file_names(names: Sequence[str]) -> dict[str, str]:
    stems = [slug(name).lower() for name in names]
    files = {}
    for number, (name, stem) in enumerate(zip(names, stems, strict=True), 1):
        suffix = f"-{number}" if stems.count(stem) > 1 else ""
        files[name] = f"components/{stem}{suffix}.trec"
    return files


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
