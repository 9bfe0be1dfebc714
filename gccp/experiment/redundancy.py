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

log = logging.getLogger(__name__)

STORED = "gccp.rankers.stored.Stored"
# These decide what a model is asked.
SCORING_KEYS = ("model", "anchor", "m", "z", "relevance", "max_tokens", "prompts", "prompt_set")
# Each of these says how many of the first candidates an anchor is made from.
ANCHOR_EXTENTS = ("m", "documents", "pool")


def check_stored_scores(composer: Composer, overrides: Sequence[str], method: Any) -> list[str]:
    """Refuses an override that stored scores would ignore while they stand in for a scorer.

    `method=stored` says by its name that nothing is scored, so there it gives warnings.
    """
    replays = [node for node in targets(method) if node["_target_"] == STORED]
    if not replays:
        return []
    warnings = []
    for override in overrides:
        if override_key(override).split(".")[0] not in SCORING_KEYS:
            continue
        group = f"{override_key(override)}."
        others = [o for o in overrides if o != override and not override_key(o).startswith(group)]
        try:
            is_idle = composer.compose(others)["method"] == method
        except GccpError:  # another override needs it, as model=t5 needs model.name
            is_idle = False
        if not is_idle:
            continue
        message = f"{override} would change nothing, since the scores are stored"
        if all(str(node["name"]).split()[0] == "stored" for node in replays):
            warnings.append(f"{message}.")
        else:
            raise GccpError(
                f"{message}, in {replays[0]['run']}. Leave it out, or score with a model and "
                "without the configs that replay them."
            )
    return warnings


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
