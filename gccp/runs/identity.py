"""All that decides a run's hash and its name.

The identity is a stored format: finished runs are found by its hash, so no field may be renamed,
and a new field must be absent at the value that runs without it had. tests/release checks that.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from gccp._internal.digest import digest
from gccp.runs.changes import DEFAULTS, compare_with_defaults
from gccp.runs.code import with_code
from gccp.runs.description import Description

if TYPE_CHECKING:
    from gccp.data.types import Collection

FORMAT = 1
HASH_DIGITS = 10
Identity = dict[str, Any]

DATA_FIELDS = ("candidates", "passages", "qrels")
# These say how the candidates are given to the method. An absent one has this value.
READING_FIELDS = {
    "long_documents": "cut",
    "max_windows": 200,
    "window_tokens": 256,
    "adapt_text": False,
    "order": "first-stage",
    "order_seed": 0,
}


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
        "method": with_code(method, reading),
        **{field: data[field] for field in DATA_FIELDS},
        "measures": sorted(measures),
        **reading,
        **({} if latency_on is None else {"latency_on": latency_on}),
    }


def run_hash(identity: Identity) -> str:
    """The end of the run folder's name."""
    return digest(identity)[:HASH_DIGITS]


def reranker_hash(method: Any, reading: Mapping[str, Any]) -> str:
    """The identity of a `Reranker`, which has no data."""
    return digest([with_code(method, reading), *(reading.values() or ["cut"])])


def named(
    description: Description,
    identity: Identity,
    models: Sequence[Mapping[str, Any]],
    defaults: str = "benchmark",
) -> Description:
    """The description with the method's name, which follows from the identity and from no YAML.

    The name is relative to the `defaults` of the run's dataset: `benchmark` or `application`.
    """
    usual = DEFAULTS["application"] if defaults == "application" and models else {}
    found = compare_with_defaults(identity["method"], models, description.dataset, usual)
    changes = dict(found.changes)
    for key, if_absent in READING_FIELDS.items():
        value = identity.get(key, if_absent)
        if value != usual.get(key, if_absent):
            changes[key.removeprefix("order_")] = value
    return replace(
        description,
        method=str(identity["method"]["name"]),
        anchor=found.anchor,
        aggregation=found.aggregation,
        changes=changes,
    )
