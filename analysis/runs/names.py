"""Tells apart models, or datasets, that have one name, by what differs between them."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from gccp._internal.digest import digest
from gccp.runs.description import as_text

from .run import AnalysedRun, model_label

Key = TypeVar("Key", bound=Hashable)
# For each name, this holds the traits of all that bear it.
Namesakes = dict[str, dict[Key, list[str]]]


def model_key(run: AnalysedRun) -> str:
    return digest([run.model, run.weights])


def model_names(runs: Iterable[AnalysedRun]) -> dict[str, str]:
    """Each language model's name in the tables, by its `model_key`."""
    namesakes: Namesakes[str] = defaultdict(dict)
    for run in runs:
        namesakes[run.model].setdefault(model_key(run), _model_traits(run.weights, run))
    return told_apart(namesakes)


def helper_names(runs: Iterable[AnalysedRun]) -> dict[str, str]:
    """Each further model's name in the tables, by the digest of its identity."""
    namesakes: Namesakes[str] = defaultdict(dict)
    for run in runs:
        for model in run.helpers:
            namesakes[model_label(model)].setdefault(digest(model), _model_traits(model, run))
    return told_apart(namesakes)


def data_traits(runs: Sequence[AnalysedRun]) -> list[str]:
    """The depth of runs on the same data, and the dataset's settings that they all have."""
    typed = [
        [word.lstrip("+") for word in run.provenance["overrides"]] for run in runs if run.is_stored
    ] or [[]]
    shared = [word for word in typed[0] if all(word in words for words in typed)]
    settings = [word.removeprefix("dataset.") for word in shared if word.startswith("dataset")]
    return [f"depth {runs[0].description.depth}", *settings]


def told_apart(namesakes: Mapping[str, Mapping[Key, list[str]]]) -> dict[Key, str]:
    """Adds to each name the traits that its namesakes lack, and a hash if that is not enough."""
    names: dict[Key, str] = {}
    for name, group in namesakes.items():
        if len(group) == 1:
            names |= dict.fromkeys(group, name)
            continue
        common = set.intersection(*map(set, group.values()))
        rare = {key: [t for t in traits if t not in common] for key, traits in group.items()}
        for key, traits in rare.items():
            is_enough = list(rare.values()).count(traits) == 1
            words = traits if is_enough else [*traits, f"#{digest(key)[:6]}"]
            names[key] = f"{name} ({', '.join(words)})" if words else name
    return names


def _model_traits(model: Mapping[str, Any], run: AnalysedRun) -> list[str]:
    traits = []
    for key, value in model.items():
        if key == "name":
            # The identity has only the last part of a folder's path.
            typed = (word.partition("=") for word in run.provenance["overrides"])
            paths = [path for setting, _, path in typed if setting.endswith("model.name")]
            is_folder = "/" not in value
            traits.append(next((p for p in paths if is_folder and p.endswith(value)), value))
        elif key == "revision":
            traits.append(f"revision {value[:7] if str(value).isalnum() else value}")
        else:
            traits.append(value if key == "precision" else f"{key}={as_text(value)}")
    return traits
