"""Prepares a command line for Hydra, which reads it."""

import re
from collections.abc import Sequence

from hydra._internal.utils import get_args_parser

from gccp.config.overrides import normalised_override, override_key, parsed
from gccp.config.sources import BUNDLED, ROOT, Sources, source_at
from gccp.experiment.grid import experiment_name, grid_files

# These do nothing in a single run, so they ask for a sweep.
SWEEP_KEYS = {
    *("sweep", "hydra/launcher", "hydra/sweeper"),
    *("hydra.sweep", "hydra.launcher", "hydra.sweeper"),
}


class Arguments:
    """A command line, as typed and as Hydra should get it."""

    def __init__(self, words: Sequence[str]) -> None:
        parser = get_args_parser()
        parser.usage = "see --help"
        self.options = options = parser.parse_intermixed_args(words)
        self.root = options.config_name or ROOT
        # Hydra's parser takes no flag between two overrides.
        self._flags = list(words)
        for override in options.overrides:
            del self._flags[-1 - self._flags[::-1].index(override)]
        self.overrides = list(map(normalised_override, options.overrides))
        folders = {"--config-dir": options.config_dir, "--config-path": options.config_path}
        paths = [source_at(flag, folder) for flag, folder in folders.items() if folder]
        self.sources = Sources.at(list(dict.fromkeys([*paths, BUNDLED])))
        if options.config_path:  # Hydra would take it as relative to this package
            self._flags += ["--config-path", paths[-1].removeprefix("file://")]

    @property
    def is_sweep(self) -> bool:
        asked = self.options.multirun or "hydra.mode=MULTIRUN" in self.overrides
        return asked or self._implies_sweep()

    @property
    def may_set_mode(self) -> bool:
        """Whether an override or a user's config may set `hydra.mode`. Our own configs do not."""
        has_own_configs = self.sources.paths != (BUNDLED,) or self.root != ROOT
        return has_own_configs or any("hydra" in override for override in self.overrides)

    def for_hydra(self) -> list[str]:
        options = self.options
        if options.shell_completion:
            return [*self._flags, *options.overrides]
        runs = not (options.cfg or options.info or options.help or options.hydra_help)
        flags = [*self._flags, *(["--multirun"] if runs and self._implies_sweep() else [])]
        return [*self.prepared(), *flags]

    def prepared(self) -> list[str]:
        """The overrides, rewritten where Hydra would refuse or ignore them."""
        overrides = list(map(self._appended_if_new, self.overrides))
        if not self.is_sweep:
            return overrides
        # In a sweep, Hydra would ignore this folder.
        overrides = [re.sub(r"^hydra\.run\.dir=", "hydra.sweep.dir=", text) for text in overrides]
        if self.options.package or self.options.cfg not in (None, "job") or self.options.info:
            return overrides
        swept = {override_key(override) for override in overrides if _is_list(override)}
        every_group = "experiment" in swept or self._names_a_grid()
        return [_deferred(override, swept, every_group) for override in overrides]

    def _appended_if_new(self, override: str) -> str:
        """`experiment=` and `+experiment=` both work, whether or not the defaults list has it."""
        if override_key(override) != "experiment" or override.startswith("~"):
            return override
        is_listed = self.sources.users_folders and (
            "experiment" in self.sources.load([], self.root).hydra.runtime.choices
        )
        return ("" if is_listed else "+") + override.lstrip("+")

    def _implies_sweep(self) -> bool:
        if self.options.multirun or any(map(_is_list, self.overrides)):
            return False  # for a list without -m, Hydra has its own error
        keys = {".".join(override_key(override).split(".")[:2]) for override in self.overrides}
        return self._names_a_grid() or bool(keys & SWEEP_KEYS)

    def _names_a_grid(self) -> bool:
        return experiment_name(self.overrides) in grid_files(self.sources)


def _is_list(override: str) -> bool:
    return parsed(override).is_sweep_override()


def _deferred(override: str, swept: set[str], every_group: bool) -> str:
    """Hydra first composes a sweep with the default of each swept group, which may lack the key.

    As a sweep over one value, `method.k=5` is left out of that composition.
    """
    key, _, value = override.partition("=")
    group, is_within, _ = override_key(override).partition(".")
    waits = is_within and group != "hydra" and (every_group or group in swept)
    is_value = value and not key.startswith("~") and not _is_list(override)
    return f"{key}=choice({value})" if waits and is_value else override
