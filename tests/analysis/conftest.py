import json
from dataclasses import asdict
from itertools import count
from pathlib import Path
from statistics import fmean

import pytest

from gccp.store.description import Description

pytest.importorskip("pandas")
pytest.importorskip("matplotlib")


@pytest.fixture
def store(monkeypatch):
    """Writes a run folder of format 1. A run with no limit has all of its dataset's queries."""
    from analysis.runs import paper

    serial = count()
    monkeypatch.setattr(paper, "has_all_queries", lambda run: not run.is_cut)
    monkeypatch.setattr("analysis.runs.columns.has_all_queries", paper.has_all_queries)

    def write(variant, scores, dataset="dl19", model="flan-t5-large", **about):
        method, *words = variant.split(" ") if "method" not in about else [about["method"]]
        changes = dict(word.split("=") for word in words)
        anchor, aggregation = changes.pop("anchor", None), changes.pop("aggregation", None)
        models = [] if method == "bm25" else [model]
        depth, limit = about.get("depth", 100), about.get("limit")
        timing = about.get("timing", "throughput")
        aggregation = aggregation or ("linear" if method.startswith("pagc") else None)
        run = Description(
            dataset, models, method, anchor, aggregation, changes, depth, limit, timing
        )
        parts = {
            "a": {"seconds": 1.0},
            "b": {"seconds": 2.0},
            "(outside the model)": {"seconds": 0.5},
        }
        tokens = about.get("tokens", 40_000)
        cost = {"prompts": 300, "prompt_tokens": tokens, "generated_tokens": 200, "seconds": 3.5}
        cost["seconds"] = about.get("seconds", 3.5)
        files = {
            "provenance": {
                "format": 1,
                "run": asdict(run),
                "identity": {
                    "method": {
                        "_target_": "gccp.rankers.adaptive.Adaptive"
                        if method == "adaptive"
                        else "",
                        "settings": [variant, models, about.get("precision"), timing],
                    },
                    "candidates": f"{depth} {len(scores)} {limit} {about.get('candidates')}",
                    "qrels": about.get("qrels", f"{dataset} {len(scores)}"),
                    **({"latency_on": about.get("hardware")} if timing == "latency" else {}),
                },
                "queries": len(scores),
                "overrides": [],
                "models": [{"precision": about.get("precision", "bfloat16")} for _ in models],
                "timed_on": about.get("hardware", ["a GPU"]),
                "finished": f"2026-01-01T{(number := next(serial)):06}",
            },
            "metrics": {
                "mean": {"nDCG@10": fmean(scores)},
                "per_query": {str(index): {"nDCG@10": score} for index, score in enumerate(scores)},
            },
            "costs": {"mean": cost, "per_query": {"0": {**cost, "components": parts}}},
        }
        folder = Path("outputs/dataset/model", str(number))
        folder.mkdir(parents=True)
        for name, value in files.items():
            (folder / f"{name}.json").write_text(json.dumps(value))
        return folder

    return write
