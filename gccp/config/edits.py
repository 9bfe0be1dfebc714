"""Applies further overrides to a composed config.

Hydra can only compose from the start. A method's component needs the run's own config with a few
changes, wherever its settings came from, and a grid of a thousand runs needs the speed.
"""

import re
from collections.abc import Sequence
from functools import reduce
from typing import Any, cast

from hydra.errors import ConfigCompositionException
from omegaconf import OmegaConf, open_dict
from omegaconf.errors import ConfigAttributeError, ConfigKeyError

from gccp.config.overrides import override_key, parsed
from gccp.config.sources import GROUPS, Composed, Config, Sources

_ABSENT = object()


def with_overrides(sources: Sources, composed: Composed, overrides: Sequence[str]) -> Composed:
    """Applies the overrides. As in Hydra, the choices come before the values."""
    values = []
    for text in overrides:
        key = override_key(text)
        value = parsed(text).value()
        if key in (*GROUPS, *composed.choices) and not isinstance(value, dict):
            composed = with_choice(sources, composed, key, str(value))
        else:
            values.append(text)
    return Composed(reduce(_with_value, values, composed.settings), composed.choices)


def with_choice(sources: Sources, composed: Composed, group: str, name: str) -> Composed:
    """Replaces the group's node. What its file sets elsewhere yields to earlier overrides."""
    chosen = sources.defaults((group, name)).settings
    settings = _merged(sources.defaults().settings, chosen, composed.settings)
    node = {group: chosen[group]} if group in chosen else {}
    return Composed(settings | node, composed.choices | {group: name})


def _with_value(settings: Config, text: str) -> Config:
    override = parsed(text)
    key = override.key_or_group
    # OmegaConf is slow, so it gets only the top-level key that changes.
    top = re.split(r"[.\[]", key)[0]
    config = OmegaConf.create({top: settings[top]} if top in settings else {})
    OmegaConf.set_struct(config, True)
    try:
        if override.is_delete():
            parent, _, last = key.rpartition(".")
            with open_dict(config):
                del (OmegaConf.select(config, parent) or {})[last]
        else:
            adds = override.is_add() or override.is_force_add()
            OmegaConf.update(config, key, override.value(), force_add=adds)
    except (ConfigAttributeError, ConfigKeyError, KeyError) as error:
        raise ConfigCompositionException(f"Could not override '{key}'.") from error
    changed = cast(Config, OmegaConf.to_container(config))
    return settings | changed if changed else {k: v for k, v in settings.items() if k != top}


def _merged(base: Any, theirs: Any, ours: Any) -> Any:
    """A three-way merge, in which our changes win."""
    if theirs == base:
        return ours
    if not all(isinstance(node, dict) for node in (base, theirs, ours)):
        return theirs if ours == base else ours
    merged = {
        key: _merged(*(node.get(key, _ABSENT) for node in (base, theirs, ours)))
        for key in {**ours, **theirs}
    }
    return {key: value for key, value in merged.items() if value is not _ABSENT}
