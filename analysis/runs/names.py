"""Tells apart models that have one name, by what differs between them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

from gccp._internal.digest import digest
from gccp.runs.description import as_text

from .run import Run, short_name

Key = TypeVar("Key", bound=Hashable)
# For each name, the traits of everything that has that name.
Namesakes = dict[str, dict[Key, list[str]]]


def model_key(run: Run) -> str:
    return digest([run.model, run.weights])


def model_names(runs: Iterable[Run]) -> dict[str, str]:
    """Each language model's name in the tables, by its `model_key`."""
    namesakes: Namesakes[str] = defaultdict(dict)
    for run in runs:
        namesakes[run.model].setdefault(model_key(run), _model_traits(run.weights, run))
    return unique_names(namesakes)


def helper_names(runs: Iterable[Run]) -> dict[str, str]:
    """Each further model's name in the tables, by the digest of its identity."""
    namesakes: Namesakes[str] = defaultdict(dict)
    for run in runs:
        for model in run.helpers:
            namesakes[short_name(model)].setdefault(digest(model), _model_traits(model, run))
    return unique_names(namesakes)


def unique_names(namesakes: Mapping[str, Mapping[Key, list[str]]]) -> dict[Key, str]:
    """Adds to each name the traits that its namesakes lack, and a hash if that is not enough."""
    names: dict[Key, str] = {}
    for name, group in namesakes.items():
        common = set.intersection(*map(set, group.values()))
        rare = {key: [t for t in traits if t not in common] for key, traits in group.items()}
        for key, traits in rare.items():
            is_enough = list(rare.values()).count(traits) == 1
            words = traits if is_enough else [*traits, f"#{digest(key)[:6]}"]
            names[key] = f"{name} ({', '.join(words)})" if words else name
    return names


def typed_settings(run: Run) -> dict[str, str]:
    """The settings on the command line that made the run."""
    words = (word.lstrip("+").partition("=") for word in run.stored.provenance["overrides"])
    return {key: value for key, _, value in words}


def is_typed(run: Run, key: str) -> bool:
    """Whether the command line that made the run gave this setting, such as `m` or `anchor.m`."""
    return any(f".{typed}".endswith(f".{key}") for typed in typed_settings(run))


def _model_traits(model: Mapping[str, Any], run: Run) -> list[str]:
    traits = []
    for key, value in model.items():
        if key == "name":
            # The identity has only the last part of a folder's path.
            typed = typed_settings(run).items()
            paths = (path for setting, path in typed if setting.endswith("model.name"))
            traits.append(next((path for path in paths if path.endswith(value)), value))
        elif key == "revision":
            # A served model's revision may be its address, which a table must not publish.
            traits.append(f"revision {digest(value)[:7] if '/' in str(value) else str(value)[:12]}")
        else:
            traits.append(value if key == "precision" else f"{key}={as_text(value)}")
    return traits
