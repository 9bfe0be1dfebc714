"""A stored run's method and model with its settings, for passages that a caller brings."""

import sys
from pathlib import Path
from typing import Any

from gccp._internal.trees import nodes, rebuilt
from gccp.config.composer import IF_ABSENT
from gccp.config.standalone import Standalone
from gccp.errors import GccpError
from gccp.runs.code import with_code
from gccp.runs.find import find_stored_run
from gccp.runs.inputs import faults_of
from gccp.runs.read import StoredRun


def standalone_of(
    name: str | Path, cache_dir: Any = None, device: str | None = None
) -> tuple[Standalone, StoredRun]:
    """Refuses unless the method, its code and its models are what they were in the run."""
    run = find_stored_run(name)
    if not run.config:
        raise GccpError(
            f"{run.folder} is an export, which has no settings: use the run's own folder."
        )
    if "order" in run.identity:
        raise GccpError(
            f"{run.folder} ranked its candidates in another order: use a run without it."
        )
    sys.path += [
        folder for folder in run.provenance.get("config_dirs", ()) if folder not in sys.path
    ]
    config = rebuilt(run.config, lambda _, node: _as_it_ran(node, run, device))
    cache = None if cache_dir is None else str(cache_dir)
    config = IF_ABSENT | config | {"cache_dir": cache, "cache_only": False, "timing": "throughput"}
    origin = Standalone.of_config(config)
    origin.keeps_order = True
    method = with_code(origin.method_identity(), bool(origin.ranker.window))
    faults = faults_of(run)
    if faults or method != run.identity["method"]:
        cause = f"gccp has corrected it ({faults[0]})" if faults else _change(run, method)
        raise GccpError(
            f"{run.folder} would rank differently now, since {cause}. Run its command again, and "
            "use the new run."
        )
    return origin, run


def _as_it_ran(node: Any, run: StoredRun, device: str | None) -> Any:
    """A model's settings, with what `auto` and the latest revision stood for at that time."""
    if not (isinstance(node, dict) and "_target_" in node and "precision" in node):
        return node
    is_folder = Path(str(node["name"])).expanduser().is_dir()
    name = Path(node["name"]).expanduser().resolve().name if is_folder else node["name"]
    models = [model for model in run.provenance["models"] if model["name"] == name]
    models = [model for model in models if node["precision"] in ("auto", model["precision"])]
    if not models:
        return node
    is_commit = len(models[0]["revision"]) == 40  # and no hash of a folder or of an adapter
    revision = models[0]["revision"] if is_commit else node.get("revision")
    pinned = {"precision": models[0]["precision"], "revision": revision}
    return node | pinned | ({"device": device} if device else {})


def _change(run: StoredRun, method: Any) -> str:
    before = dict(nodes(run.identity["method"]))
    now = dict(nodes(method))
    changed = [keys for keys in before.keys() | now.keys() if before.get(keys) != now.get(keys)]
    if any(keys[-1:] in (("_source_",), ("_edited_",)) for keys in changed):
        return "its method's code has changed"
    return "its model has changed"
