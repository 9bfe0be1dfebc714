"""Gives each model and each set of data a unique name, by what differs between namesakes."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

from gccp._internal.digest import digest
from gccp.data.first_stages import BM25
from gccp.data.paper_datasets import PAPER_DATASETS
from gccp.runs.description import USUAL_DEPTH, as_text

from .run import Run

Key = TypeVar("Key", bound=Hashable)


def unique_names(items: Mapping[Key, tuple[str, list[str]]]) -> dict[Key, str]:
    """Adds to each name the details that its namesakes lack, and a hash if that is not enough.

    `items` gives each item's name, and the details that may tell it from others of that name.
    """
    namesakes = defaultdict(list)
    for name, details in items.values():
        namesakes[name].append(details)
    names = {}
    for key, (name, details) in items.items():
        words = [word for word in details if any(word not in other for other in namesakes[name])]
        words += [f"#{digest(key)[:6]}"] * (namesakes[name].count(details) > 1)
        names[key] = f"{name} ({', '.join(words)})" if words else name
    return names


def model_names(runs: Iterable[Run]) -> dict[str, str]:
    """Each language model's name, such as `flan-t5-large (float32)`, by its `model_key`."""
    examples = {run.model_key: run for run in runs}
    return unique_names(
        {
            key: (run.model, [] if run.helpers == run.models else _details(run.models[0], run))
            for key, run in examples.items()
        }
    )


def helper_names(runs: Iterable[Run]) -> dict[str, str]:
    """Each further model's name, by the digest of its identity."""
    return unique_names(
        {
            digest(model): (str(model.get("name")).rpartition("/")[2], _details(model, run))
            for run in runs
            for model in run.helpers
        }
    )


def dataset_names(examples: Iterable[Run]) -> dict[Hashable, str]:
    """A name for each run's `data`, such as `dl19`, `dl19 first 10` or `dl19 (depth 20)`."""
    runs = list(examples)
    items: dict[Hashable, tuple[str, list[str]]] = {}
    for run in runs:
        # The first stage is named wherever a reader could take it for another.
        stages = {other.first_stage for other in runs if other.dataset == run.dataset}
        is_ambiguous = run.dataset in PAPER_DATASETS or len(stages) > 1
        name = run.dataset + f" ({run.first_stage})" * (is_ambiguous and run.first_stage != BM25)
        if not run.has_all_queries:
            name += f" first {run.size}" if run.is_sample else f" ({run.extent})"
        details = [f"depth {run.description.depth}"] * (run.description.depth != USUAL_DEPTH)
        details += [
            f"{key.removeprefix('dataset.')}={value}"
            for key, value in sorted(run.overrides.items())
            if key.startswith("dataset.") and key != "dataset.mirror"
        ]
        items[run.data] = name, details
    return unique_names(items)


def _details(model: Mapping[str, Any], run: Run) -> list[str]:
    """A model's name or path, revision, precision and other settings."""
    name = str(model.get("name"))
    # The identity has only the last part of a folder's path.
    paths = (path for key, path in run.overrides.items() if key.endswith("model.name"))
    # A served model's revision may be its address, which a table must not publish.
    revision = str(model.get("revision"))
    words = {key: f"{key}={as_text(value)}" for key, value in model.items()} | {
        "name": next((path for path in paths if path.endswith(name)), name),
        "revision": f"revision {digest(revision)[:7] if '/' in revision else revision[:12]}",
        "precision": model.get("precision"),
    }
    return [str(words[key]) for key in model]
