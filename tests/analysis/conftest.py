import json
from pathlib import Path
from statistics import fmean

import pytest

from gccp._internal.digest import digest
from gccp.config.build import Builder
from gccp.config.overrides import as_override
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.lm.base import LanguageModel
from gccp.lm.local.model import LocalModel
from gccp.runs.checks import checksums
from tests.support.collection import tsv, write
from tests.support.judges import ConstantJudge, composer

pytest.importorskip("pandas")
pytest.importorskip("matplotlib")


@pytest.fixture
def store(monkeypatch):
    """Has gccp store a run, with a stand-in for the model, and then puts chosen figures into it.

    A run with no limit counts as having all of its dataset's queries.
    """
    from analysis.runs import paper

    monkeypatch.setattr(paper, "has_all_queries", lambda run: not run.is_cut)
    monkeypatch.setattr("analysis.runs.columns.has_all_queries", paper.has_all_queries)
    monkeypatch.setattr(Builder, "wrap", lambda *_: ConstantJudge())
    monkeypatch.setattr(LocalModel, "fit", LanguageModel.fit)
    monkeypatch.setattr("gccp.lm.local.checkpoint.Checkpoint.revision", "0" * 40)
    monkeypatch.setattr("gccp._internal.files._flush", lambda _: None)
    runner = Runner()

    def stored(variant, scores, dataset="dl19", model="flan-t5-large", **about):
        hardware = about.get("hardware", ["a GPU"])
        monkeypatch.setattr(LocalModel, "hardware", lambda _: hardware[0])
        method, *words = variant.split()
        extent = {key: about[key] for key in ("depth", "limit", "timing") if key in about}
        settings = {
            "dataset": "local",
            "dataset.path": _dataset(dataset, len(scores), extent, about.get("candidates")),
            "dataset.name": dataset,
            "model": model if model.startswith("flan") else "t5",
            "model.precision": about.get("precision", "bfloat16"),
            "model.device": "cpu",
            "method": method,
            **({} if model.startswith("flan") else {"model.name": model}),
            **({"+method.name": about["method"]} if "method" in about else {}),
            **extent,
        }
        words = [f"method.{word}" if word.startswith("k=") else word for word in words]
        overrides = [*(as_override(*pair) for pair in settings.items()), *words]
        folder = runner.run(Job(composer(), overrides, runner.backends))
        _put_figures(folder, scores, hardware, about)
        return folder

    return stored


def _dataset(name, count, extent, candidates):
    """Runs with another limit, or other `candidates`, get other data."""
    traits = [name, count, extent.get("limit"), candidates]
    folder = Path("data", digest(traits))
    if not folder.exists():
        files = {
            "queries.tsv": tsv({query: f"tank {digest(traits)}" for query in range(count)}),
            "corpus.tsv": "a\tA water tank.\nb\tA tank engine.\n",
            "qrels.txt": "".join(f"{query} 0 b 1\n" for query in range(count)),
            "bm25.trec": "".join(f"{q} Q0 a 1 2 bm25\n{q} Q0 b 2 1 bm25\n" for q in range(count)),
        }
        write(files, folder)
    return folder


def _put_figures(folder, scores, hardware, about):
    per_query = {str(query): {"nDCG@10": score} for query, score in enumerate(scores)}
    metrics = {"mean": {"nDCG@10": fmean(scores)}, "per_query": per_query}
    parts = {"a": {"seconds": 1.0}, "b": {"seconds": 2.0}, "(outside the model)": {"seconds": 0.5}}
    cost = {"prompts": 300, "prompt_tokens": about.get("tokens", 40_000), "generated_tokens": 200}
    cost["seconds"] = about.get("seconds", 3.5)
    costs = {"mean": cost, "per_query": {q: {**cost, "components": parts} for q in per_query}}
    (folder / "metrics.json").write_text(json.dumps(metrics))
    (folder / "costs.json").write_text(json.dumps(costs))
    provenance = json.loads((folder / "provenance.json").read_text())
    provenance["files"] = {name: checksums(folder)[name] for name in provenance["files"]}
    (folder / "provenance.json").write_text(json.dumps({**provenance, "timed_on": hardware}))
