"""From a command line to the overrides of each of its runs."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import yaml
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser

from gccp.config.composer import Composer, bundled, override_key
from gccp.errors import GccpError, first_line


def experiments(composer: Composer) -> dict[str, Path]:
    folders = [bundled("experiments")]
    if composer.config_dir:
        folders.append(composer.config_dir / "experiment")
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}


def expand(composer: Composer, arguments: Sequence[str], multirun: bool) -> list[list[str]]:
    """Later settings win: an experiment's, then a sweep's, then the command line's."""
    if any(override_key(one).startswith(("hydra/sweeper", "hydra.sweeper")) for one in arguments):
        raise GccpError(
            "Hydra's sweeper is not configurable here: list the values, as in -m m=10,20."
        )
    runs: dict[tuple[str, ...], None] = {}
    with composer.plain_errors():
        combinations = _product(arguments)
        if len(combinations) > 1 and not multirun:
            raise GccpError("A list of values is a sweep: add -m, or put the value in quotes.")
        for own in combinations:
            for grid in _grids(composer, own):
                merged = [*grid, *(one for one in own if override_key(one) != "experiment")]
                for run in _product(merged):
                    runs |= dict.fromkeys(map(tuple, _with_sweep(composer, run)))
    return [list(run) for run in runs]


def _product(arguments: Sequence[str]) -> list[list[str]]:
    parsed = OverridesParser.create().parse_overrides(list(arguments))
    # Values that are not swept stay as typed: Hydra would respell 0042 or 1e3.
    typed = {
        override_key(one.input_line or ""): one.input_line
        for one in parsed
        if not one.is_sweep_override()
    }
    last = {override_key(one.input_line or ""): one for one in parsed}
    swept = [one for one in last.values() if one.is_sweep_override()]
    fixed = [str(typed[key]) for key, one in last.items() if not one.is_sweep_override()]
    return [[*run, *fixed] for run in BasicSweeper.split_arguments(swept, None)[0]]


def _grids(composer: Composer, overrides: Sequence[str]) -> list[list[str]]:
    """An experiment is several grids, since a table is seldom one Cartesian product."""
    name = next(
        (one.partition("=")[2] for one in overrides if override_key(one) == "experiment"), None
    )
    if name is None:
        return [[]]
    known = experiments(composer)
    if name not in known:
        raise GccpError(f"There is no experiment {name!r}. Choose from: {', '.join(known)}.")
    try:
        # All as text, for Hydra to read as it reads a command line.
        spec = yaml.load(known[name].read_bytes(), yaml.BaseLoader)
        grids = [{**spec.get("shared", {}), **grid} for grid in spec["grids"]]
    except (yaml.YAMLError, KeyError, TypeError, AttributeError) as error:
        raise GccpError(
            f"Cannot read {known[name]} ({first_line(error)}): it needs a list named grids."
        ) from error
    return [[f"{key}={value}" for key, value in grid.items()] for grid in grids]


def _with_sweep(composer: Composer, run: list[str]) -> list[list[str]]:
    chosen = [one for one in run if override_key(one) == "sweep"]
    if not chosen:
        return [run]
    parameters = _sweep_parameters(composer, chosen[-1])
    return _product([*(f"{key}={values}" for key, values in parameters.items()), *run])


@lru_cache(maxsize=8)
def _sweep_parameters(composer: Composer, choice: str) -> dict[str, str]:
    return dict(composer.load([choice]).hydra.sweeper.params or {})
