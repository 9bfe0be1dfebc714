"""From a command line to the overrides of each of its runs."""

import itertools
import logging
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser

from gccp.config.overrides import normalised_override, override_key
from gccp.config.sources import Sources, bundled
from gccp.errors import GccpError, first_line

log = logging.getLogger(__name__)


class Grid(NamedTuple):
    """Overrides whose values are combined.

    Attributes:
        settings: The command line replaces these.
        only: The command line chooses among these values, and any other one skips the grid.
        own_keys: The keys of the settings that tell the grid's rows apart.
    """

    settings: Sequence[str] = ()
    only: Sequence[str] = ()
    own_keys: Sequence[str] = ()


def grid_files(sources: Sources) -> dict[str, Path]:
    """The experiments that are lists of grids. Any other is a config, and is left to Hydra."""
    folders = [
        bundled("experiments"),
        *(folder / "experiment" for folder in sources.users_folders[::-1]),
    ]
    files = {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}
    return {name: path for name, path in files.items() if b"@package" not in path.read_bytes()}


def register_grids() -> None:
    """Registers the grids as choices that set nothing, so that Hydra can list and sweep them."""
    for path in bundled("experiments").glob("*.yaml"):
        ConfigStore.instance().store(path.stem, {}, group="experiment", package="_global_")


def expand(sources: Sources, root: str, arguments: Sequence[str]) -> list[list[str]]:
    """Later settings win: a sweep's, then an experiment's, then the command line's."""
    files = grid_files(sources)
    parser = OverridesParser.create(sources.loader)

    @cache
    def values(override: str) -> list[str]:
        (parsed_override,) = parser.parse_overrides([override])
        if not parsed_override.is_sweep_override():
            return [override]  # as typed, since Hydra would rewrite 0042 or 1e3
        if not parsed_override.is_discrete_sweep():
            raise GccpError(f"{override} is not a list of values: add hydra/sweeper=optuna.")
        key = parsed_override.get_key_element()
        found = [f"{key}={value}" for value in parsed_override.sweep_string_iterator()]
        if not found:
            raise GccpError(f"{override} gives no value, so there is nothing to run: check it.")
        return found

    def product(overrides: Sequence[str]) -> list[tuple[str, ...]]:
        last = {override_key(override): override for override in overrides}
        return list(itertools.product(*map(values, last.values())))

    @cache
    def parameters(*choices: str) -> list[str]:
        return swept_by(sources.load(choices, root).hydra) if choices else []

    def runs_of(grid: Grid, typed: Sequence[str]) -> list[tuple[str, ...]]:
        allowed = {_choice(value) for override in grid.only for value in values(override)}
        limited = set(map(override_key, grid.only))
        if any(override_key(word) in limited and _choice(word) not in allowed for word in typed):
            return []
        replaced.update(dict.fromkeys(w for w in typed if override_key(w) in grid.own_keys))
        return product([*grid.settings, *grid.only, *typed])

    replaced: dict[str, None] = {}
    runs: dict[tuple[str, ...], None] = {}
    for combination in product(arguments):
        file = files.get(experiment_name(combination))
        rest = [word for word in combination if not (file and override_key(word) == "experiment")]
        for grid in _grids(file) if file else [Grid()]:
            for run in runs_of(grid, rest):
                chosen = (word for word in run if override_key(word) in ("sweep", "experiment"))
                runs |= dict.fromkeys(product([*parameters(*chosen), *run]))
    if not runs:
        raise GccpError(
            "No grid of the experiment has these values. Choose values that its file lists under "
            "`only`."
        )
    if replaced:
        log.info(
            "%s replaces the values that the experiments list, so their other rows are left out.",
            " ".join(replaced),
        )
    return [list(run) for run in runs]


def swept_by(hydra: Any) -> list[str]:
    """The overrides that a config holds in `hydra.sweeper.params`."""
    parameters = hydra.sweeper.get("params") or {}
    return [normalised_override(f"{key}={values}") for key, values in parameters.items()]


def experiment_name(overrides: Sequence[str]) -> str:
    return dict(map(_choice, overrides)).get("experiment", "")


def _choice(override: str) -> tuple[str, str]:
    return override_key(override), override.partition("=")[2].strip("'\"")


def _grids(file: Path) -> list[Grid]:
    """An experiment is several grids, since a table is seldom one Cartesian product."""
    try:
        # All as text, for Hydra to read as it reads a command line.
        spec = yaml.load(file.read_bytes(), yaml.BaseLoader)
        grids = [({**spec.get("shared", {}), **grid}, list(grid)) for grid in spec["grids"]]
    except (yaml.YAMLError, KeyError, TypeError, AttributeError) as error:
        raise GccpError(
            f"Cannot read {file} ({first_line(error)}): it needs a list named grids, or "
            "'# @package _global_' as its first line."
        ) from error
    return [_grid(entries, file)._replace(own_keys=keys) for entries, keys in grids]


def _grid(entries: dict[str, Any], file: Path) -> Grid:
    only = entries.pop("only", {})
    if not isinstance(only, dict):
        raise GccpError(f"`only` in {file} needs a key: write it as in only: {{dataset: dl19}}.")
    for key in [*entries, *only]:
        if override_key(key).startswith("hydra"):
            raise GccpError(f"A grid cannot set {key}: move it from {file} to the command line.")
    return Grid(_overrides(entries), _overrides(only))


def _overrides(entries: dict[str, Any]) -> list[str]:
    return [normalised_override(f"{key}={value}") for key, value in entries.items()]
