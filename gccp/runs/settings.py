"""Builds the ranker that a stored run evaluated, for passages that a caller brings."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from gccp._internal.targets import Allowed, locate
from gccp._internal.trees import nodes, rebuilt, targets
from gccp.anchors.base import Anchor
from gccp.config.sources import Config
from gccp.errors import GccpError
from gccp.lm.base import Backend
from gccp.runs.read import StoredRun
from gccp.scheduling.ranker import Ranker


def settings_of(
    run: StoredRun, config_dirs: Sequence[Path], cache_dir: str | None, model: Mapping[str, Any]
) -> Config:
    """The run's settings, after checking that they name no code but gccp's and the caller's.

    Args:
        run: The run, which may have come from anyone.
        config_dirs: The folders whose code the caller trusts.
        cache_dir: The caller's score cache, if any.
        model: The caller's `device` and `api_key_env` for the run's models.
    """
    if not run.config:
        raise GccpError(
            f"{run.folder} is an export, which has no settings: use the run's own folder."
        )
    if "order" in run.identity:
        raise GccpError(
            f"{run.folder} has its candidates shuffled or reversed: choose a run without order=."
        )
    for node in targets([run.config["model"], run.config["method"]]):
        locate(str(node["_target_"]), Allowed((Ranker, Anchor, Backend), config_dirs))
    config = rebuilt(run.config, lambda _, node: _pinned(node, run, model))
    return dict(config, cache_dir=cache_dir, cache_only=False, timing="throughput")


def refuse_changed(run: StoredRun, method: Any) -> None:
    """`method` is the identity that the run's method has now, with its code and its models."""
    before = dict(nodes(run.identity["method"]))
    now = dict(nodes(method))
    changed = [keys[-1:] for keys in before | now if before.get(keys) != now.get(keys)]
    if run.faults:
        cause = f"gccp has corrected it ({run.faults[0]})"
    elif {("_source_",), ("_edited_",)} & set(changed):
        cause = "its method's code has changed"
    elif changed:
        cause = "its model has changed"
    else:
        return
    raise GccpError(
        f"{run.folder} would rank differently now, since {cause}. Run its command again, and use "
        "the new run."
    )


def _pinned(node: Any, run: StoredRun, callers: Mapping[str, Any]) -> Any:
    """A model's settings, with the precision and the revision that the run used."""
    if not (isinstance(node, dict) and "_target_" in node):
        return node
    if "api_key_env" in node:  # or the run could have any variable sent to a server that it names
        return node | {"api_key_env": callers["api_key_env"]}
    if "precision" not in node:
        return node
    node = node | {"device": callers["device"]} if callers["device"] else node
    is_folder = Path(str(node["name"])).expanduser().is_dir()
    name = Path(node["name"]).expanduser().resolve().name if is_folder else node["name"]
    for model in run.provenance["models"]:
        if model["name"] == name and node["precision"] in ("auto", model["precision"]):
            is_commit = len(model["revision"]) == 40  # a folder's or an adapter's hash is shorter
            revision = model["revision"] if is_commit else node.get("revision")
            return node | {"precision": model["precision"], "revision": revision}
    return node
