"""All that decides a run's hash and its name.

The identity is a stored format: finished runs are found by its hash, so no field may be renamed,
and a new field must be absent wherever it has its old meaning. tests/release pins every release.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gccp._internal.digest import digest
from gccp._internal.trees import nodes
from gccp.runs.changes import compare_with_defaults
from gccp.runs.code import with_code
from gccp.runs.description import Description

if TYPE_CHECKING:
    from gccp.data.types import Collection

FORMAT = 1
HASH_DIGITS = 10
Identity = dict[str, Any]

DATA_FIELDS = ("candidates", "passages", "qrels")
# These say how the candidates are given to the method. Each is absent at its default.
READING_FIELDS = ("long_documents", "order", "order_seed")
# These say what was measured. They give a run a folder of its own, but not another ranking.
MEASUREMENT_FIELDS = ("measures", "latency_on")
# Settings that cannot change a result, and so are in no identity. A test walks all the others.
NEUTRAL_SETTINGS = (
    *("action", "label", "overwrite", "shard", "shards", "show_anchor"),
    *("cache_dir", "cache_only", "data_dir", "output_dir", "workers"),
    *("model.batch_tokens", "model.device", "model.device_map"),
    *("model.max_memory", "model.offload_dir"),
    *("model.api_key_env", "model.concurrency", "model.echo", "model.retries", "model.timeout"),
)


def data_identity(collection: "Collection") -> Identity:
    queries = collection.queries
    return {
        "candidates": digest(
            [
                digest([q.id, q.text, [[c.id, c.score] for c in q.candidates], q.below_depth])
                for q in queries
            ]
        ),
        "passages": digest([digest([c.text for c in q.candidates]) for q in queries]),
        "qrels": digest(collection.qrels),
    }


def run_identity(
    method: Any,
    reading: Mapping[str, Any],
    data: Identity,
    measures: Iterable[str],
    latency_on: list[str] | None,
) -> Identity:
    """`method` is the method's settings, with each model and file as what it resolved to."""
    return {
        "format": FORMAT,
        "method": with_code(method, "long_documents" in reading),
        **{field: data[field] for field in DATA_FIELDS},
        "measures": sorted(measures),
        **reading,
        **({} if latency_on is None else {"latency_on": latency_on}),
    }


def run_hash(identity: Identity) -> str:
    """The end of the run folder's name."""
    return digest(identity)[:HASH_DIGITS]


def ranking_hash(identity: Identity) -> str:
    """A hash that is equal for runs that differ only in what was measured."""
    return digest({key: value for key, value in identity.items() if key not in MEASUREMENT_FIELDS})


def reranker_hash(method: Any, long_documents: str) -> str:
    """The identity of a `Reranker`, which has no data."""
    return digest([with_code(method, long_documents != "cut"), long_documents])


def settings_key(config: Mapping[str, Any], reading: Mapping[str, Any]) -> str:
    """Knows a run before its data is read or its model is resolved, for sweeps and plans."""
    dataset = dict(config["dataset"])
    # Earlier releases lacked these settings, so they count only where they are in use.
    for key in ("first_stage", "mirror"):
        dataset.pop(key, None)
    if "pyserini" in dataset and dataset.get("run") is None:
        dataset.pop("run", None)
        for key in ("columns", "format"):
            dataset[key] = {k: v for k, v in (dataset.get(key) or {}).items() if k != "run"}
    if run := (dataset.get("columns") or {}).get("run"):
        used = {key: cell for key, cell in run.items() if key != "distance" or cell is not None}
        dataset["columns"] = {**dataset["columns"], "run": used}
    if dataset.get("split", "") is None:
        dataset["split"] = "test"
    for key in ("columns", "doc_fields", "format"):
        if not _is_set(dataset.get(key)):
            dataset.pop(key, None)
    if dataset.get("retriever") != "dense":
        dataset.pop("dense", None)
    extent = [config[key] for key in ("depth", "limit", "timing", "measures")]
    return digest([config["method"], dataset, *extent, *reading.values()])


def named(
    description: Description, identity: Identity, models: Sequence[Mapping[str, Any]]
) -> Description:
    """The description with the method's name, which follows from the identity and from no YAML."""
    found = compare_with_defaults(identity["method"], models, description.dataset)
    reading = {
        key.removeprefix("order_"): identity[key] for key in READING_FIELDS if key in identity
    }
    if reading.get("seed") == 0:
        del reading["seed"]
    return replace(
        description,
        method=str(identity["method"]["name"]),
        anchor=found.anchor,
        aggregation=found.aggregation,
        changes=found.changes | reading,
    )


def _is_set(settings: Any) -> bool:
    return any(not (value is None or isinstance(value, dict)) for _, value in nodes(settings))
