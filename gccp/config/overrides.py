"""Hydra's overrides, as text."""

import re
from collections.abc import Mapping
from functools import lru_cache
from os import PathLike, fspath
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from omegaconf import ListConfig, OmegaConf

from gccp.config.saved import escaped
from gccp.data.paper_datasets import PAPER_DATASETS

# The last part of each key that holds a path or a name.
TEXT_KEYS = {
    *("path", "queries", "corpus", "qrels", "run", "runs", "index", "mirror", "tokenizer"),
    *("data_dir", "cache_dir", "output_dir", "offload_dir", "dir"),
    *("name", "label", "first_stage", "revision", "split", "id", "model"),
}
# In these, `false` means "none".
OPTIONAL_PATHS = {"queries", "corpus", "qrels", "run", "cache_dir"}
NOT_A_STRING = re.compile(r"[-+]?[\d._]*\d[\d._]*(e[-+]?\d+)?|[-+]?inf|nan|true|false", re.I)


def override_key(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def as_typed(overrides: ListConfig) -> list[str]:
    """The overrides as typed. Reading `hydra.overrides` one by one would resolve their `${...}`."""
    return list(map(str, OmegaConf.to_container(overrides) or ()))


@lru_cache(maxsize=1024)
def parsed(override: str) -> Override:
    return OverridesParser.create().parse_overrides([override])[0]


def normalised_override(override: str) -> str:
    """Quotes the values that Hydra would misread, and expands `dataset=paper`."""
    key, equals, value = override.partition("=")
    if override == "dataset=paper":
        return f"dataset={','.join(PAPER_DATASETS)}"
    if re.search(r"""['"(){}\\]""", value):
        return override
    # Hydra's grammar has no bare = in a value, and the names of run folders hold some.
    value = re.sub(r"[^\s,\[\]=]*=[^\s,\[\]]*", r"'\g<0>'", value)
    name = override_key(override).rpartition(".")[2]
    if name in TEXT_KEYS:
        value = re.sub(r"[^,\[\]]+", lambda item: _as_text(item[0], name), value)
    return key + equals + value


def _as_text(item: str, name: str) -> str:
    """Quotes what Hydra would read as a number or a flag, such as 2024_05 or 1.10."""
    text = item.strip()
    if not NOT_A_STRING.fullmatch(text) or (text.lower() == "false" and name in OPTIONAL_PATHS):
        return item
    return item if str(parsed(f"key={text}").value()) == text else f"'{text}'"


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
