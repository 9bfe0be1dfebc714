"""What a run is, in words: for its folder's name, the summary and the analysis."""

import json
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

from gccp.digest import digest
from gccp.files import slug

LONGEST_VALUE = 40
Config = dict[str, Any]


@dataclass(frozen=True)
class Description:
    dataset: str
    models: list[str]
    method: str
    anchor: str | None  # None where the method has none
    aggregation: str | None
    changes: dict[str, Any]  # the method's settings that differ from its config's
    depth: int
    limit: int | None
    timing: str

    @property
    def model(self) -> str:
        return "+".join(self.models) or "no-model"

    @property
    def variant(self) -> str:
        """The method, and all about it that is not the default."""
        words = [self.method]
        if self.anchor:
            words.append(f"anchor={self.anchor}")
        if self.aggregation not in (None, "linear"):
            words.append(f"aggregation={self.aggregation}")
        words += [f"{key}={_short(value)}" for key, value in self.changes.items()]
        return " ".join(words)

    @property
    def title(self) -> str:
        extent = [
            f"depth={self.depth}" * (self.depth != 100),
            f"limit={self.limit}" * (self.limit is not None),
            "timing=latency" * (self.timing == "latency"),
        ]
        return " ".join(filter(None, [self.variant, *extent]))

    def folder(self, identity: str) -> str:
        return f"{slug(self.dataset)}/{slug(self.model)}/{slug(self.title)}-{identity[:10]}"


def labels(method: Config, group: str) -> str | None:
    """The anchors or aggregators anywhere in a method."""
    found = [value for path, value in _leaves(method, ()) if path[-1] == f"_{group}_"]
    return "+".join(dict.fromkeys(found)) or None


def changes(method: Config, default: Config, models: Collection[str]) -> dict[str, Any]:
    """Differences from the default, by their key within the component that has them."""
    before = dict(_leaves(default, models))
    after = dict(_leaves(method, models))
    found: dict[str, Any] = {}
    # A part that is another method altogether is named, and its settings are not compared.
    replaced = [
        path[:-1]
        for path, value in after.items()
        if path[-1] == "name" and before.get(path) != value
    ]
    replaced.sort(key=len)  # a stage comes before its own components
    for key, value in method.items():
        if (parts := _part_names(value)) != _part_names(default.get(key)):
            found[key] = parts
    for path, value in after.items():
        within = next((part for part in replaced if part and path[: len(part)] == part), None)
        if within and isinstance(within[-1], str) and path == (*within, "name"):
            found[within[-1]] = value
        elif within is None and before.get(path) != value and path != ("name",):
            found[_own_key(method, path)] = value
    return found


def _part_names(value: Any) -> list[str]:
    """Of a list of methods, such as PAGC's components."""
    parts = value if isinstance(value, list) else []
    return [part["name"] for part in parts if isinstance(part, dict) and "name" in part]


def _own_key(method: Config, path: tuple[Any, ...]) -> str:
    node, start = method, 0
    for at, step in enumerate(path[:-1], 1):
        node = node[step]
        if isinstance(node, dict) and "_target_" in node and "name" in node:
            start = at
    key = ".".join(map(str, path[start:]))
    return {"anchor.m": "m", "anchor.z": "z", "anchor.seed": "seed"}.get(key, key)


def _leaves(
    node: Any, models: Collection[str], path: tuple[Any, ...] = ()
) -> Iterator[tuple[tuple[Any, ...], Any]]:
    if isinstance(node, dict):
        is_model = digest(node) in models or str(node.get("_target_")).startswith("gccp.lm.")
        for key, value in () if is_model else node.items():
            yield from _leaves(value, models, (*path, key))
    elif isinstance(node, list) and node and isinstance(node[0], dict):
        for at, value in enumerate(node):
            yield from _leaves(value, models, (*path, at))
    else:
        yield path, node


def _short(value: Any) -> str:
    text = ",".join(map(str, value)) if isinstance(value, list) else value
    text = text if isinstance(text, str) else json.dumps(text)
    return text if len(text) <= LONGEST_VALUE and text.isprintable() else f"#{digest(value)[:6]}"
