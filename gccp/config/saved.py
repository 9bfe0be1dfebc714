"""A run folder's config.yaml: resolved settings that can be given to Hydra again."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import yaml

from gccp._internal.addresses import without_password
from gccp._internal.digest import digest
from gccp._internal.trees import nodes, rebuilt, targets
from gccp.errors import GccpError
from gccp.upgrade.configs import current_config, is_escaped

# These reach a run only through `${...}`, so in resolved settings a change to them does nothing.
COPIED = (
    *("m", "z", "seed", "relevance", "max_tokens", "prompts"),
    *("model", "anchor", "aggregation", "data_dir"),
)
CHECKSUM = "_copied_"  # the key of their hash, which detects an edit
# These apply to one command only, so a saved config has their defaults.
COMMAND_DEFAULTS = {
    "overwrite": False,
    "cache_only": False,
    "workers": "auto",
    "shards": None,
    "shard": None,
}
_URL_KEYS = ("mirror", "base_url")
_KEYS_WITHIN_METHODS = {"model": "lm", "prompts": "prompt"}


class _Dumper(yaml.SafeDumper):
    """A YAML dumper that also quotes text such as 1e3, which OmegaConf would read as a number."""


_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?[\d_.]+[eE][-+]?\d+$"), list("-+.0123456789")
)


def escaped(text: str) -> str:
    """Escapes `${`, so that OmegaConf takes it as plain text."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def config_text(config: Mapping[str, Any]) -> str:
    settings = _map_strings({**config, **COMMAND_DEFAULTS}, escaped)
    for node in targets(settings):
        node.update({key: without_password(str(node[key])) for key in _URL_KEYS if node.get(key)})
    settings[CHECKSUM] = _checksum(settings)
    settings["hydra"] = {"output_subdir": None}  # or Hydra would write to the working folder
    return yaml.dump(settings, Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def read_config(text: str) -> dict[str, Any]:
    try:
        settings = dict(yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)))
    except (yaml.YAMLError, TypeError) as error:
        raise ValueError("it is not a mapping in YAML") from error
    if is_escaped(settings):
        settings = _map_strings(settings, lambda text: re.sub(r"(\\*)\1\\\$\{", r"\1${", text))
    return current_config(settings)


def is_saved(settings: Mapping[str, Any]) -> bool:
    return isinstance(settings.get("anchor"), dict) and "_anchor_" in settings["anchor"]


def refuse_ineffective_changes(stored: Mapping[str, Any], given: Mapping[str, Any]) -> None:
    """`stored` is the saved config, and `given` is the same with the command's overrides."""
    if stored.get(CHECKSUM, _checksum(stored)) != _checksum(stored):
        raise GccpError(
            f"This stored config was edited in one of {', '.join(COPIED)}, which its method no "
            "longer reads. Undo that, and make the change under the key method or dataset."
        )
    for key in COPIED:
        if given.get(key) != stored.get(key):
            parts = {part: stored[part] for part in ("method", "dataset")}
            wanted = _KEYS_WITHIN_METHODS.get(key, key)
            paths = (keys for keys, _ in nodes(parts) if keys[-1:] == (wanted,))
            places = [".".join(map(str, keys)) for keys in paths]
            remedy = f"Set it at {' and '.join(places)} instead" if places else "Leave it out"
            raise GccpError(
                f"A stored config is resolved, so a change to {key} would not reach its run. "
                f"{remedy}, or start from the overrides in the run's provenance.json."
            )


def _checksum(settings: Mapping[str, Any]) -> str:
    return f"#{digest([settings.get(key) for key in COPIED])[:8]}"


def _map_strings(settings: Any, change: Callable[[str], str]) -> Any:
    return rebuilt(settings, lambda _, value: change(value) if isinstance(value, str) else value)
