"""Applies one more override to a composed config.

Hydra can only compose from the start. A method's component needs the run's own config with a few
changes, wherever its settings came from, and a grid of a thousand runs needs the speed.
"""

from typing import Any, cast

from hydra.errors import ConfigCompositionException
from omegaconf import OmegaConf, open_dict
from omegaconf.errors import ConfigAttributeError, ConfigKeyError

from gccp.config.overrides import parsed
from gccp.config.sources import Config, Draft, Sources

_ABSENT = object()


def with_choice(sources: Sources, draft: Draft, group: str, name: str) -> Draft:
    """The group's node is replaced. What its file sets elsewhere yields to the draft's changes."""
    base = sources.defaults()
    chosen = base if base.choices.get(group) == name else sources.defaults(f"{group}={name}")
    settings = _merged(base.settings, chosen.settings, draft.settings)
    node = {group: chosen.settings[group]} if group in chosen.settings else {}
    return Draft({**settings, **node}, {**draft.choices, group: name})


def with_value(draft: Draft, text: str) -> Draft:
    override = parsed(text)
    key = override.key_or_group
    value = override.value()
    is_plain = not (override.is_delete() or isinstance(value, dict))
    if is_plain and (settings := _assigned(draft.settings, key.split("."), value)):
        return Draft(settings, draft.choices)
    config = OmegaConf.create(draft.settings, flags={"struct": True})
    try:
        if override.is_delete():
            parent, _, last = key.rpartition(".")
            with open_dict(config):
                del (OmegaConf.select(config, parent) or {})[last]
        else:
            adds = override.is_add() or override.is_force_add()
            OmegaConf.update(config, key, value, force_add=adds)
    except (ConfigAttributeError, ConfigKeyError, KeyError) as error:
        raise ConfigCompositionException(f"Could not override '{key}'.") from error
    return Draft(cast(Config, OmegaConf.to_container(config)), draft.choices)


def _assigned(node: Any, path: list[str], value: Any) -> Config | None:
    """The settings with one value replaced, or None if no mapping on the path has it."""
    if not isinstance(node, dict) or path[0] not in node:
        return None
    if len(path) > 1 and (value := _assigned(node[path[0]], path[1:], value)) is None:
        return None
    return {**node, path[0]: value}


def _merged(base: Any, theirs: Any, ours: Any) -> Any:
    if theirs == base:
        return ours
    if not all(isinstance(node, dict) for node in (base, theirs, ours)):
        return theirs if ours == base else ours
    merged = {
        key: _merged(*(node.get(key, _ABSENT) for node in (base, theirs, ours)))
        for key in {**ours, **theirs}
    }
    return {key: value for key, value in merged.items() if value is not _ABSENT}
