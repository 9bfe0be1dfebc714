"""Finds settings that the user has varied, and that cannot change the result."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.trees import rebuilt, targets
from gccp.config.composer import Composer
from gccp.config.overrides import override_key
from gccp.config.sources import Config
from gccp.errors import GccpError
from gccp.experiment.job import Job

log = logging.getLogger(__name__)

STORED = "gccp.rankers.stored.Stored"
# These reach a run only if its method's config refers to them.
METHOD_KEYS = (
    *("model", "anchor", "aggregation", "m", "z"),
    *("relevance", "max_tokens", "prompts", "prompt_set"),
)
# Each of these says how many of the first candidates an anchor is made from.
ANCHOR_EXTENTS = ("m", "documents", "pool")


def check_overrides(composer: Composer, jobs: Sequence[Job]) -> None:
    """Refuses an override that no job's method reads, or warns of it if that is plain to see."""
    users: dict[str, dict[str, Job]] = defaultdict(dict)
    for job in jobs:
        for override in job.overrides:
            if override_key(override).split(".")[0] in METHOD_KEYS:
                users[override].setdefault(str(job.config["method"]["name"]), job)
    for override, by_method in users.items():
        if all(_is_unused(composer, job, override) for job in by_method.values()):
            _report_unused(
                override, list(targets([j.config["method"] for j in by_method.values()]))
            )


def _is_unused(composer: Composer, job: Job, override: str) -> bool:
    config = job.config_as_given
    nodes = list(targets(config["method"]))
    is_replay = any(node["_target_"] == STORED for node in nodes)
    key = override_key(override)
    # A sweep often has one model for all its methods, of which some need none.
    if override in _component_words(nodes) or (key.startswith("model") and not is_replay):
        return False
    others = [
        o for o in job.overrides if o != override and not override_key(o).startswith(f"{key}.")
    ]
    try:
        without = composer.compose(others)
    except GccpError:  # another override needs it, as model=t5 needs model.name
        return False
    is_default = without == config and not (is_replay and key != "aggregation")
    return without["method"] == config["method"] and not is_default


def _report_unused(override: str, nodes: Sequence[Any]) -> None:
    key = override_key(override)
    for word in _component_words(nodes):
        if override_key(word) in (key, key.partition(".")[0]):
            raise GccpError(
                f"{override} would change nothing, since the method's components have their own "
                f"{word}. Set {key} inside each component's quotes, in the method's list."
            )
    replays = [node for node in nodes if node["_target_"] == STORED]
    # `method=stored` says by its name that nothing is scored, but a config may replace a scorer.
    for node in replays:
        if str(node["name"]).split()[0] != "stored":
            raise GccpError(
                f"{override} would change nothing, since the scores are stored, in {node['run']}. "
                "Leave it out, or score with a model and without the configs that replay them."
            )
    cause = "the scores are stored" if replays else "the method does not read it"
    log.warning("%s would change nothing, since %s.", override, cause)


def _component_words(nodes: Sequence[Any]) -> list[str]:
    """The overrides in the components' names, such as `m=20` in `gccp m=20`."""
    return [word for node in nodes for word in str(node.get("name", "")).split()[1:]]


def warn_of_equal_runs(configs: Iterable[Config]) -> None:
    """An anchor sees `depth` candidates at most, so settings that ask for more are all alike."""
    alike: dict[tuple[int, str], dict[str, None]] = defaultdict(dict)
    for config in configs:
        depth = config["depth"]
        anchors = filter(_is_anchor, targets(config["method"]))
        run = digest([_within_depth(config["method"], depth), config["dataset"], config["limit"]])
        alike[depth, run][" ".join(map(_anchor_name, anchors))] = None
    groups = ((depth, ", ".join(names)) for (depth, _), names in alike.items() if len(names) > 1)
    for depth, names in dict.fromkeys(groups):
        log.warning("With depth=%d these anchors are the same: %s. Raise depth.", depth, names)


def _is_anchor(node: Any) -> bool:
    return isinstance(node, dict) and "_anchor_" in node


def _anchor_name(anchor: dict[str, Any]) -> str:
    name = str(anchor["_anchor_"])
    return f"{name} m={anchor['m']}" if "m" in anchor else name


def _within_depth(method: Any, depth: int) -> Any:
    def clipped(_: Any, node: Any) -> Any:
        if not _is_anchor(node):
            return node
        keys = (key for key in ANCHOR_EXTENTS if isinstance(node.get(key, ""), int | None))
        extents = {key: min(node[key] or depth, depth) for key in keys}
        return {**node, **extents, "_anchor_": None}

    return rebuilt(method, clipped)
