"""Writes a run's folder atomically."""

import json
import math
import shutil
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from gccp._internal.addresses import without_password
from gccp._internal.files import slug, whole_file, whole_folder
from gccp._internal.spool import SpooledDict
from gccp.config.saved import config_text
from gccp.data.trec import read_trec_run, write_run
from gccp.data.types import USUAL_HITS, Collection, Run, stored_inputs
from gccp.lm.requests import Cost
from gccp.runs.checks import checksums
from gccp.runs.description import Description
from gccp.runs.identity import FORMAT, Identity, run_hash
from gccp.runs.measures import evaluate, measure_names
from gccp.runs.provenance import commit, package_versions
from gccp.runs.read import FIRST_STAGE_NAME, LABEL, STARTED, StoredRun
from gccp.scheduling.diagnostics import Diagnostics
from gccp.scheduling.ranker import Ranker, Ranking
from gccp.scheduling.scheduler import Outcome
from gccp.upgrade.corrections import CORRECTIONS


class RunWriter:
    """Writes one run. Its methods' `provenance` has the facts that only the caller knows."""

    def __init__(
        self,
        output_dir: Path,
        description: Description,
        identity: Identity,
        collection: Collection,
        label: str | None,
    ) -> None:
        self._output_dir = output_dir
        self._description = description
        self._identity = identity
        self._collection = collection
        self._label = label
        self._hash = run_hash(identity)
        self._marker = output_dir / STARTED / f"{slug(description.dataset)}-{self._hash}"

    def start(self, provenance: Mapping[str, Any]) -> None:
        """Leaves a marker by which `gccp runs` lists a run that is under way, or was stopped."""
        with whole_folder(self._marker, replace=True) as unfinished:
            self._describe(unfinished, {**provenance, "started": _now()}, self._label)

    def finish(
        self,
        provenance: Mapping[str, Any],
        config: Mapping[str, Any],
        ranker: Ranker,
        outcomes: Sequence[Outcome],
        diagnostics: Diagnostics,
        replaced: StoredRun | None,
    ) -> StoredRun:
        """Writes the run's folder, in place of `replaced` if that is given."""
        name = self._description.with_first_stage(self._collection.first_stage).folder(self._hash)
        folder = replaced.folder if replaced else self._output_dir / name
        label = replaced.label if replaced and self._label is None else self._label
        hardware = {name for outcome in outcomes for name in outcome.ledger.hardware}
        with whole_folder(folder, bool(replaced)) as unfinished:
            self._write_ranking(unfinished, ranker, outcomes, measure_names(config["measures"]))
            _write_details(unfinished, outcomes, diagnostics)
            results: dict[str, Any] = {
                "components": _write_components(unfinished, ranker, outcomes),
                # An answer that was imported without its timing leaves the seconds incomplete.
                "timed_on": [] if "" in hardware else sorted(hardware),
                "packages": package_versions(),
                "commit": commit(),
                "finished": _now(),
            }
            results["files"] = checksums(unfinished)  # the files that follow may be edited
            self._describe(unfinished, {**provenance, **results}, label)
            (unfinished / "config.yaml").write_text(config_text(config), encoding="utf-8")
        shutil.rmtree(self._marker, ignore_errors=True)
        with suppress(OSError):  # other runs are under way
            self._marker.parent.rmdir()
        return StoredRun(folder)

    def _describe(self, folder: Path, provenance: Mapping[str, Any], label: str | None) -> None:
        collection = self._collection
        record = {
            "format": FORMAT,
            "run": asdict(self._description),
            "identity": self._identity,
            "queries": len(collection.queries),
            "judged": len(collection.qrels),
            **stored_inputs(collection.inputs),
            "corrections": [correction.name for correction in CORRECTIONS],
            **provenance,
            "overrides": list(map(without_password, provenance["overrides"])),
        }
        _write_json(folder / "provenance.json", record)
        write_name(folder, LABEL, label)
        write_name(folder, FIRST_STAGE_NAME, collection.first_stage)

    def _write_ranking(
        self, folder: Path, ranker: Ranker, outcomes: Sequence[Outcome], measures: list[str]
    ) -> None:
        draws = [
            SpooledDict((o.query.id, o.draws[draw].hits(o.query)) for o in outcomes)
            for draw in range(ranker.draws)
        ]
        is_first_stage = self._description.variant == "bm25"
        # Other tools tell runs apart by the last column.
        tag = slug(self._collection.first_stage.lower() if is_first_stage else ranker.name)
        write_run(folder / "run.trec", draws[0], f"{tag}-{self._hash}")
        metrics = _metrics(draws, self._collection, measures, is_first_stage)
        _write_json(folder / "metrics.json", metrics)


def write_name(folder: Path, file: str, name: str | None) -> None:
    """Stores a label or a first stage's name. None keeps the old one, and "" removes it."""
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


def _write_details(folder: Path, outcomes: Sequence[Outcome], diagnostics: Diagnostics) -> None:
    _write_json(folder / "costs.json", _costs(outcomes))
    _write_json(folder / "evidence.json", asdict(diagnostics))
    _write_json(folder / "queries.json", {o.query.id: o.query.text for o in outcomes})
    spans = {o.query.id: _spans(o) for o in outcomes if o.ledger.evidence.spans}
    if spans:
        _write_json(folder / "spans.json", spans, indent=None)
    anchors = {o.query.id: [r.anchors for r in o.draws] for o in outcomes if o.draws[0].anchors}
    if anchors:
        _write_json(folder / "anchors.json", anchors)


def _write_components(folder: Path, ranker: Ranker, outcomes: Sequence[Outcome]) -> dict[str, str]:
    """Returns each component's file."""
    runs: dict[str, SpooledDict[dict[str, float]]] = defaultdict(SpooledDict)
    for outcome in outcomes:
        ids = [candidate.id for candidate in outcome.query.candidates]
        for name, scores in ranker.raw_scores(outcome.draws[0]).items() if ids else ():
            hits = {ids[index]: float(scores[index]) for index in Ranking(scores).order}
            runs[name][outcome.query.id] = {d: s for d, s in hits.items() if not math.isnan(s)}
    (folder / "components").mkdir()
    stems = [slug(name).lower() for name in runs]
    files = {}
    for number, (name, stem) in enumerate(zip(runs, stems, strict=True), 1):
        suffix = f"-{number}" if stems.count(stem) > 1 else ""
        files[name] = f"components/{stem}{suffix}.trec"
        write_run(folder / files[name], runs[name], slug(name))
    return files


def _metrics(
    draws: Sequence[Run], collection: Collection, measures: list[str], is_first_stage: bool = False
) -> dict[str, Any]:
    metrics = evaluate(draws, collection.qrels, measures)
    if collection.qrels and is_first_stage:
        metrics["first_stage"] = dict(metrics)
    elif collection.qrels and (first_stage := _first_stage_run(collection)):
        # An undefined measure has been reported for the run itself.
        metrics["first_stage"] = evaluate([first_stage], collection.qrels, measures, False)
    return metrics


def _first_stage_run(collection: Collection) -> Run:
    """The run of `method=bm25`. It is empty for a dataset with no candidates of its own."""
    return SpooledDict(
        (query.id, Ranking(np.array([hit.score for hit in query.candidates])).hits(query))
        for query in collection.queries
        if query.candidates
    )


def _now() -> str:
    return datetime.now(timezone.utc).isoformat(timespec="milliseconds")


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


def _write_json(path: Path, value: Any, indent: int | None = 1) -> None:
    path.write_text(json.dumps(value, indent=indent, ensure_ascii=False) + "\n", encoding="utf-8")
