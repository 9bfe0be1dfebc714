"""Hydra's overrides, as text."""

import re
from collections.abc import Mapping
from functools import lru_cache
from os import PathLike, fspath
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from omegaconf import ListConfig, OmegaConf

from gccp.config.stored import escaped


def override_key(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def as_typed(overrides: ListConfig) -> list[str]:
    """The overrides as typed. Reading `hydra.overrides` one by one would resolve their `${...}`."""
    return list(map(str, OmegaConf.to_container(overrides) or ()))


@lru_cache(maxsize=1024)
def parsed(override: str) -> Override:
    return OverridesParser.create().parse_overrides([override])[0]


def with_quoted_paths(override: str) -> str:
    """Hydra's grammar has no bare = in a value, and the names of run folders hold some."""
    key, equals, value = override.partition("=")
    if re.search(r"""['"(){}\\]""", value):
        return override
    return key + equals + re.sub(r"[^\s,\[\]=]*=[^\s,\[\]]*", r"'\g<0>'", value)


def as_override(key: str, value: Any) -> str:
    """A Python value in Hydra's grammar, with text kept as text."""
    return f"{key}={_literal(value)}"


def _literal(value: Any) -> str:
    if isinstance(value, str | PathLike):
        return str(QuotedString(escaped(fspath(value)), Quote.single).with_quotes())
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_literal(child)}" for key, child in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_literal, value)) + "]"
    return "null" if value is None else str(value)
