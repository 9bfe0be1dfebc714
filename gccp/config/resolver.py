"""Resolves `${...}`, once for all the runs of a sweep that give a node the same inputs."""

import pickle
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from omegaconf import DictConfig, OmegaConf

from gccp.config.sources import Config

# Settings that hold this text differ from job to job.
OF_THE_JOB = "${hydra:"


class Resolver:
    """`clock` keeps what `${now:...}` has given, so that all runs of a sweep see one time."""

    def __init__(self, clock: DictConfig | None = None) -> None:
        self._clock = OmegaConf.create() if clock is None else clock
        self._known: dict[tuple[str, ...], bytes] = {}

    def resolve(self, settings: Config, keys: Iterable[str]) -> Config:
        texts = {key: repr(node) for key, node in settings.items()}
        return {key: self._node(settings, key, texts) for key in keys}

    def _node(self, settings: Config, key: str, texts: dict[str, str]) -> Any:
        names = [key]
        for name in names:
            names += [word for word in _named(texts[name]) if word in texts and word not in names]
        inputs = (*names, *map(texts.__getitem__, names))
        if inputs not in self._known or any(OF_THE_JOB in text for text in inputs):
            value = settings[key]
            if "${" in texts[key]:
                config = OmegaConf.create({name: settings[name] for name in names})
                OmegaConf.copy_cache(self._clock, config)
                value = config[key]
                if OmegaConf.is_config(value):
                    value = OmegaConf.to_container(value, resolve=True)
                OmegaConf.copy_cache(config, self._clock)
            self._known[inputs] = pickle.dumps(value)
        # Unpickling is a quicker way to copy than deepcopy.
        return pickle.loads(self._known[inputs])


@lru_cache(maxsize=512)
def _named(text: str) -> list[str]:
    """Every word within a `${...}`, and so every setting that the text can refer to."""
    depth, words = 0, []
    for token in re.findall(r"\$?\{|\}|[\w-]+", text):
        if token == "${" or (depth and token == "{"):
            depth += 1
        elif depth and token == "}":
            depth -= 1
        elif depth:
            words.append(token)
    return list(dict.fromkeys(words))
