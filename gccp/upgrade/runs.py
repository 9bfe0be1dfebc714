"""Converts the record of a run from an earlier release, as it is opened. Nothing is rewritten."""

import re
from collections import Counter
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gccp.data.first_stages import BM25, name_of_run_file
from gccp.runs.description import Description, overrides_by_key
from gccp.runs.identity import named
from gccp.upgrade.corrections import SINGLE_LINE_DATASETS

if TYPE_CHECKING:
    from gccp.runs.read import StoredRun

_BENCHMARK_TARGET = re.compile(rb"_target_: gccp\.data\.[\w.]+\.(Paper|Ir|Demo)Dataset\b")


def current_provenance(run: "StoredRun", stored: dict[str, Any]) -> dict[str, Any]:
    """Renames the run. Release 0.2 stored some wrong names, and 0.3 had one set of defaults."""
    if "defaults" in stored:
        return stored
    defaults = "benchmark" if _is_on_a_benchmark(run, stored) else "application"
    description = Description(**stored["run"])
    if "name" in stored["identity"]["method"]:
        description = named(description, stored["identity"], stored["models"], defaults)
    return stored | {"run": asdict(description), "defaults": defaults}


def first_stage_name(provenance: dict[str, Any]) -> str:
    """The name for a folder without first-stage.txt, from its overrides or its input files."""
    overrides = _overrides(provenance)
    if overrides.get("dataset.run", "null") not in ("null", "false"):
        return name_of_run_file(Path(overrides["dataset.run"]))
    for retriever in ("dense", "scoreddocs"):
        is_suffix = provenance["run"]["dataset"].endswith(f"-{retriever}")
        if is_suffix or overrides.get("dataset.retriever") == retriever:
            return retriever
    for table in provenance.get("inputs", ()):
        if table["role"] == "run" and table["path"]:
            return name_of_run_file(Path(table["path"]))
    return BM25


def damage_without_checksums(run: "StoredRun", hits: dict[str, Counter[str]]) -> str | None:
    """Checks that the files of a folder without checksums agree with each other.

    `hits` counts each query's lines in run.trec, and in each component's file.
    """
    costs = run.costs["per_query"]
    # A query that has cost a prompt, or that has a figure above 0, had hits.
    expected = Counter(query for query, cost in costs.items() if cost["prompts"])
    expected |= Counter(
        query for query, row in run.metrics["per_query"].items() if any(row.values())
    )
    for counts in hits.values():
        expected |= counts
    for query in expected - hits["run.trec"]:
        return f"its run.trec lacks hits of query {query!r}"
    return "its costs.json lacks queries" if len(costs) != run.provenance["queries"] else None


def _is_on_a_benchmark(run: "StoredRun", provenance: dict[str, Any]) -> bool:
    if run.path("config.yaml").exists():
        return bool(_BENCHMARK_TARGET.search(run.read("config.yaml")))
    choice = _overrides(provenance).get("dataset")
    name = provenance["run"]["dataset"]
    return choice == "irds" or (choice != "local" and name in SINGLE_LINE_DATASETS)


def _overrides(provenance: dict[str, Any]) -> dict[str, str]:
    typed = overrides_by_key(provenance["overrides"])
    return {key: value.strip("'\"") for key, value in typed.items()}
