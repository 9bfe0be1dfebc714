"""Keeps the meaning of relative paths in a job that Hydra has moved to another folder."""

from pathlib import Path
from typing import Any

FOLDERS = {"data_dir", "cache_dir", "output_dir", "offload_dir"}
# These may also hold a name, on the hub for instance, so they count only if the file is there.
INPUTS = {"path", "queries", "corpus", "qrels", "run", "runs", "index", "tokenizer"}


def anchored(node: Any, base: Path, key: str = "") -> Any:
    if isinstance(node, dict):
        is_model = str(node.get("_target_")).startswith("gccp.lm.") and "base_url" not in node
        model_key = "name" if is_model else "model" if key == "dense" else None
        return {
            name: anchored(value, base, "path" if name == model_key else name)
            for name, value in node.items()
        }
    if isinstance(node, list):
        return [anchored(value, base, key) for value in node]
    if key not in FOLDERS | INPUTS or node is None or isinstance(node, bool):
        return node
    path = base / Path(str(node)).expanduser()
    return str(path) if key in FOLDERS or path.exists() else node
