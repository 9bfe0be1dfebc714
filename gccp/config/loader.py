"""Hydra's composition, without its global state and without its own config node.

A program with a Hydra of its own can then still call `Reranker.load`, and a grid of hundreds of
runs is checked in seconds: most of a stock composition is spent rebuilding that node.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import CachingConfigRepository
from hydra._internal.defaults_list import create_defaults_list
from hydra._internal.utils import create_config_search_path
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.utils import setup_globals
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

ROOT = "config"


class Loader:
    def __init__(self, bundled: Path, own: Path | None) -> None:
        if not isinstance(version.getbase(), version.Version):
            version.setbase("1.3")
        setup_globals()
        search_path = create_config_search_path(f"file://{bundled}")
        if own:
            search_path.prepend("command-line", f"file://{own}")
        self.stock = ConfigLoaderImpl(search_path)
        self._repository = CachingConfigRepository(self.stock.repository)
        self._files: dict[tuple[Any, Any], Any] = {}

    def with_hydra_node(self, overrides: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        return self.stock.load_configuration(ROOT, list(overrides), mode)

    def load(self, overrides: Sequence[str]) -> tuple[DictConfig, dict[str, Any]]:
        """The unresolved config, and the choice made in each group."""
        parsed = OverridesParser.create().parse_overrides(list(overrides))
        own = [override for override in parsed if not override.is_hydra_override()]
        defaults = create_defaults_list(self._repository, ROOT, own, False, False)
        merged: dict[str, Any] = {}
        for default in defaults.defaults:
            key = default.config_path, default.package
            if key not in self._files:
                file = self.stock._load_single_config(default, self._repository)
                self._files[key] = OmegaConf.to_container(file.config)
            merged = _merged(merged, self._files[key])
        merged.pop("hydra", None)
        config = OmegaConf.create(merged)
        OmegaConf.set_struct(config, True)
        self.stock._apply_overrides_to_config(defaults.config_overrides, config)
        OmegaConf.set_struct(config, False)
        return config, dict(defaults.overrides.known_choices)


def _merged(below: Any, above: Any) -> Any:
    if not isinstance(above, dict):
        return above
    below = below if isinstance(below, dict) else {}
    layer = {
        key: _merged(below.get(key), value) for key, value in above.items() if key != "defaults"
    }
    return {**below, **layer}
