import csv
import json
import shutil
from pathlib import Path
from statistics import fmean

import pytest

from gccp._internal.digest import digest
from gccp._internal.files import slug
from gccp._internal.trees import rebuilt
from gccp.runs.checks import checksums

pytest.importorskip("matplotlib")

FIRST_STAGE_SCORE = 0.3


@pytest.fixture
def sheet():
    """Reads a CSV file's rows."""
    return lambda path: list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines(True)))


@pytest.fixture
def cells(sheet):
    """A written table's filled cells, by model, method and column."""

    def read(name):
        return {
            (row["Model"], row["Method"], column): text
            for row in sheet(f"report/{name}.csv")
            for column, text in list(row.items())[2:]
            if text
        }

    return read


@pytest.fixture(scope="session")
def templates(tmp_path_factory):
    return tmp_path_factory.mktemp("templates")


@pytest.fixture
def store(monkeypatch, templates, served, cli):
    """Stores a run with chosen scores, as a copy of a real run of its method on the mock server.

    A run with no limit counts as having all of its dataset's queries.
    """
    is_whole = property(lambda run: run.description.limit != run.size)
    monkeypatch.setattr("analysis.runs.run.Run.has_all_queries", is_whole)

    def stored(method, scores, dataset="dl19", model="flan-t5-large", **about):
        root = templates / digest(method)
        if not root.exists():
            echo = ["model.api=completions", "model.echo=true", "depth=12", "limit=1"]
            cli(*served, *echo, *f"method={method}".split(), f"output_dir={root}")
        (template,) = root.glob("*/*/*/provenance.json")
        provenance = _provenance(json.loads(template.read_text()), scores, dataset, model, about)
        name = f"{slug(method)}-{digest(provenance['identity'])[:10]}"
        folder = Path("outputs", slug(dataset), slug(model), name)
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        _write_results(folder, scores, about)
        provenance["files"] = checksums(folder)
        provenance["finished"] = f"2030-01-01T00:00:00.{len(list(Path().glob('outputs/*/*/*'))):04}"
        (folder / "provenance.json").write_text(json.dumps(provenance))
        (folder / "first-stage.txt").write_text(about.get("first_stage", "BM25"))
        (folder / "label.txt").write_text(about.get("label", ""))
        return folder

    return stored


def _provenance(template, scores, dataset, model, about):
    weights = {"name": model, "revision": "0" * 40, "precision": about.get("precision", "bfloat16")}
    provenance = rebuilt(
        template, lambda node, copy: weights if isinstance(node, dict) and "api" in node else copy
    )
    extent = {key: about.get(key) for key in ("limit", "timing")}
    provenance["run"] |= {
        "dataset": dataset,
        "models": [model] * bool(template["models"]),
        "depth": about.get("depth", 100),
        "limit": extent["limit"],
        "timing": extent["timing"] or "throughput",
    }
    data = [dataset, len(scores), *map(about.get, ("depth", "candidates", "first_stage"))]
    provenance["identity"] |= {"candidates": digest(data), "qrels": digest(data[:2])}
    hardware = about.get("hardware", ["a GPU"])
    if extent["timing"]:
        provenance["identity"]["latency_on"] = hardware
    counts = {"queries": len(scores), "judged": len(scores), "components": {}, "overrides": []}
    return provenance | counts | {"timed_on": hardware, "inputs": []}


def _write_results(folder, scores, about):
    def metrics(values):
        per_query = {str(query): {"nDCG@10": value} for query, value in enumerate(values)}
        return {"mean": {"nDCG@10": fmean(values)}, "per_query": per_query}

    first_stage = metrics([FIRST_STAGE_SCORE] * len(scores))
    (folder / "metrics.json").write_text(json.dumps(metrics(scores) | {"first_stage": first_stage}))
    cost = {"prompts": 300, "prompt_tokens": about.get("tokens", 40_000), "generated_tokens": 200}
    idle = dict.fromkeys(cost, 0)
    seconds = about.get("seconds", 3.5)
    parts = {"a": cost | {"seconds": 1}, "b": idle | {"seconds": seconds - 1.5}}
    parts["(outside the model)"] = idle | {"seconds": 0.5}
    cost = cost | {"seconds": seconds}
    per_query = {query: cost | {"components": parts} for query in first_stage["per_query"]}
    (folder / "costs.json").write_text(json.dumps({"mean": cost, "per_query": per_query}))
    (folder / "run.trec").write_text("".join(f"{query} Q0 a 1 1 t\n" for query in per_query))
