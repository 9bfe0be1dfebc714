"""Keeps the meaning of relative paths in a job that Hydra has moved to another folder."""

from pathlib import Path
from typing import Any

from gccp.config.sources import Config

FOLDERS = ("data_dir", "cache_dir", "output_dir", "offload_dir", "dense.cache_dir")
_DATASET = (
    *("path", "queries", "corpus", "qrels", "run", "index", "mirror"),
    *("data_dir", "dense.model", "dense.cache_dir"),
)
# The keys that hold paths, by the start of a node's `_target_`. A plug-in lists its in `_paths_`.
PATHS = {
    "gccp.data.": _DATASET,
    "gccp.lm.openai.": ("tokenizer",),
    "gccp.lm.": ("name", "offload_dir"),
    "gccp.rankers.stored.": ("run",),
    "gccp.rankers.fusion.": ("runs",),
}


def with_absolute_paths(config: Config, base: Path) -> Config:
    return dict(_absolute(config, base, "", ("data_dir", "cache_dir", "output_dir")))


def _absolute(node: Any, base: Path, key: str, paths: tuple[str, ...]) -> Any:
    """`key` leads from the nearest `_target_` to the node, and `paths` are that target's."""
    if isinstance(node, dict):
        if "_target_" in node:
            target = str(node["_target_"])
            ours = next((keys for start, keys in PATHS.items() if target.startswith(start)), ())
            key = ""
            paths = (*ours, *node.get("_paths_", ()))
        return {
            name: _absolute(child, base, f"{key}.{name}".lstrip("."), paths)
            for name, child in node.items()
        }
    if isinstance(node, list):
        return [_absolute(child, base, key, paths) for child in node]
    if key not in paths or node is None or isinstance(node, bool):
        return node
    path = base / Path(str(node)).expanduser()
    # An input may also be a name, on the hub for instance, so it counts only if it is there.
    return str(path) if key in FOLDERS or path.exists() else node
