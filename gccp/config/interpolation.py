"""Resolves `${...}` with OmegaConf, once for all the runs of a sweep that have the same values."""

import re
from typing import Any

from omegaconf import MISSING, DictConfig, OmegaConf

from gccp.config.sources import Config

# An interpolation that reads an environment variable, or a top-level key that it names.
_PLAIN = re.compile(r"\$\{(?:oc\.env:|(?:oc\.select:)?(\w+)(?=[,}]|\.[\w.-]*[,}$]))")


class Resolver:
    """OmegaConf takes 10 ms to build a whole config, and a grid has thousands.

    Args:
        clock: The config whose `${now:...}` is used, so that all runs of a sweep see one time.
    """

    def __init__(self, clock: DictConfig | None = None) -> None:
        self._clock = OmegaConf.create() if clock is None else clock
        self._known: dict[str, Any] = {}

    def resolve(self, settings: Config, key: str) -> Any:
        """The resolved value of a top-level key. Callers share it, so none may change it."""
        inputs = _inputs(settings, key)
        if inputs is None:
            return self._resolve(settings, key)
        text = repr(inputs)
        if text not in self._known:
            self._known[text] = self._resolve(inputs, key)
        return self._known[text]

    def _resolve(self, settings: Config, key: str) -> Any:
        config = OmegaConf.create(settings, flags={"no_deepcopy_set_nodes": True})
        OmegaConf.copy_cache(self._clock, config)
        value = MISSING if settings[key] == MISSING else config[key]
        if OmegaConf.is_config(value):
            value = OmegaConf.to_container(value, resolve=True)
        OmegaConf.copy_cache(config, self._clock)
        return value


def _inputs(settings: Config, key: str) -> Config | None:
    """The settings that decide a key's value. None if a resolver could read any of them."""
    inputs = {}
    waiting = [key]
    for name in waiting:
        if name in settings and name not in inputs:
            inputs[name] = settings[name]
            text = repr(settings[name])
            names = _PLAIN.findall(text)
            if len(names) < text.count("${"):
                return None
            waiting += names
    return inputs
