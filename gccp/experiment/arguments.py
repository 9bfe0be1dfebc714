"""Prepares a command line for Hydra, which reads it."""

import argparse
from collections.abc import Sequence

import gccp
from gccp.config.overrides import as_meant, override_key, parsed
from gccp.config.sources import BUNDLED, ROOT, Sources, source_at
from gccp.errors import GccpError
from gccp.experiment.grid import experiment_name, grid_files

WITH_A_VALUE = (
    *("--cfg -c", "--package -p", "--experimental-rerun"),
    *("--config-dir -cd", "--config-path -cp", "--config-name -cn"),
)
SWITCHES = (
    *("--run -r", "--multirun -m", "--resolve"),
    *("--help -h", "--hydra-help", "--shell-completion -sc"),
)
# These do nothing in a single run, so they ask for a sweep.
OF_A_SWEEP = {
    *("sweep", "hydra/launcher", "hydra/sweeper"),
    *("hydra.sweep", "hydra.launcher", "hydra.sweeper"),
}


class Arguments:
    def __init__(self, words: Sequence[str]) -> None:
        self.options = options = _parser().parse_intermixed_args(words)
        self.root = options.config_name or ROOT
        # Hydra's parser takes no flag between two overrides.
        self._flags = list(words)
        for override in options.overrides:
            del self._flags[-1 - self._flags[::-1].index(override)]
        self.overrides = list(map(as_meant, options.overrides))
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
    def asks_for_our_help(self) -> bool:
        """Whether --help means our page.

        With --resolve, a user's config or settings for the help, it is Hydra's.
        """
        is_styled = any(
            override.startswith(("hydra.help", "hydra/help")) for override in self.overrides
        )
        is_hydras = is_styled or self.options.resolve or self.options.config_name
        return self.options.help and not is_hydras

    def for_hydra(self) -> list[str]:
        options = self.options
        if options.shell_completion:
            return [*self._flags, *options.overrides]
        runs = not (options.cfg or options.info or options.help or options.hydra_help)
        flags = [*self._flags, *(["--multirun"] if runs and self._implies_sweep() else [])]
        return [*self.prepared(), *flags]

    def prepared(self) -> list[str]:
        """The overrides, in the form in which Hydra does with them what the user means."""
        overrides = list(map(self._appended_if_new, self.overrides))
        if not self.is_sweep:
            return overrides
        keys = list(map(override_key, overrides))
        if "hydra.run.dir" in keys:
            if "hydra.sweep.dir" in keys:
                raise GccpError("A sweep does not use hydra.run.dir: set hydra.sweep.dir alone.")
            overrides = [
                override.replace("hydra.run.dir=", "hydra.sweep.dir=", 1) for override in overrides
            ]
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
        return self._names_a_grid() or bool(keys & OF_A_SWEEP)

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


def _parser() -> argparse.ArgumentParser:
    """Knows Hydra's flags well enough to tell their values from overrides."""
    parser = argparse.ArgumentParser(add_help=False, usage="see --help")
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--version", action="version", version=gccp.__version__)
    parser.add_argument("--info", "-i", nargs="?", const="all")
    for names in WITH_A_VALUE:
        parser.add_argument(*names.split())
    for names in SWITCHES:
        parser.add_argument(*names.split(), action="store_true")
    return parser
