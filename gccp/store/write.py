"""Writes a run's folder, whole or not at all."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import yaml

from gccp.data.trec_run import strictly_falling, write_run
from gccp.data.types import Input, Qrels, Run
from gccp.evaluation import evaluate
from gccp.files import slug, whole_folder
from gccp.lm.requests import Cost
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import Outcome
from gccp.scheduling.verdict import Verdict
from gccp.spool import SpooledDict
from gccp.store.description import Description
from gccp.store.provenance import commit, package_versions
from gccp.store.read import FORMAT


@dataclass(frozen=True)
class Record:
    """What a run's folder says of how it was made."""

    description: Description
    key: str
    identity: dict[str, Any]
    overrides: list[str]
    config: dict[str, Any]
    measures: list[str]
    models: list[dict[str, Any]]
    processes: int
    inputs: Sequence[Input]


def write_output(
    folder: Path,
    record: Record,
    ranker: Ranker,
    outcomes: Sequence[Outcome],
    verdict: Verdict,
    qrels: Qrels,
) -> None:
    draws = [
        SpooledDict((o.query.id, ranked(o, draw)) for o in outcomes) for draw in range(ranker.draws)
    ]
    components = _components(ranker, outcomes)
    files = _file_names(list(components))
    anchors = {o.query.id: [r.anchors for r in o.draws] for o in outcomes if o.draws[0].anchors}
    provenance = {
        "format": FORMAT,
        "run": asdict(record.description),
        "key": record.key,
        "overrides": record.overrides,
        "identity": record.identity,
        "queries": len(outcomes),
        "inputs": list(map(asdict, record.inputs)),
        "components": files,
        "models": record.models,
        "timed_on": sorted({name for outcome in outcomes for name in outcome.ledger.hardware}),
        "processes": record.processes,
        "packages": package_versions(),
        "commit": commit(),
        "finished": datetime.now(timezone.utc).isoformat(timespec="seconds"),
    }
    with whole_folder(folder) as draft:
        write_run(draft / "run.trec", draws[0], slug(ranker.name))
        (draft / "components").mkdir()
        for name, run in components.items():
            write_run(draft / files[name], run, slug(name))
        _write_json(draft / "metrics.json", evaluate(draws, qrels, record.measures))
        _write_json(draft / "costs.json", _costs(outcomes))
        _write_json(draft / "evidence.json", asdict(verdict))
        if anchors:
            _write_json(draft / "anchors.json", anchors)
        _write_json(draft / "provenance.json", provenance)
        config = yaml.safe_dump(record.config, sort_keys=False, allow_unicode=True)
        (draft / "config.yaml").write_text(config, encoding="utf-8")


def ranked(outcome: Outcome, draw: int) -> dict[str, float]:
    ranking, query = outcome.draws[draw], outcome.query
    scores = {query.candidates[at].id: float(ranking.scores[at]) for at in ranking.order}
    last = min(scores.values(), default=0.0)
    below = {doc: last - place for place, doc in enumerate(query.below_depth, 1)}
    return strictly_falling(scores | below)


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
        name: f"components/{stem}{f'-{at + 1}' * (stems.count(stem) > 1)}.trec"
        for at, (name, stem) in enumerate(zip(names, stems, strict=True))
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
