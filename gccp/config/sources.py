"""Where configs are found, and Hydra's composition of them."""

import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from os import PathLike, fspath
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, cast

from hydra import initialize, version
from hydra._internal.core_plugins import structured_config_source as hydras_store
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.core.utils import JobRuntime
from hydra.plugins.config_source import ConfigLoadError, ConfigResult
from hydra.plugins.search_path_plugin import SearchPathPlugin
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from gccp._internal.lazy import LOADING
from gccp.errors import GccpError

Config = dict[str, Any]
Choice = tuple[str, Any]  # a group, and the name of one of its options
GROUPS = ("model", "dataset", "method", "anchor", "aggregation")
ROOT = "config"
VERSION_BASE = "1.3"


def bundled(folder: str) -> Path:
    """conf/ or experiments/: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder


BUNDLED = f"file://{bundled('conf')}"


def source_at(flag: str, folder: str) -> str:
    if "://" in folder:
        return folder
    if not Path(folder).is_dir():
        raise GccpError(f"{folder} is not a folder: check {flag}.")
    return f"file://{Path(folder).resolve()}"


class Composed(NamedTuple):
    """A config whose `${...}` are not resolved yet. Configs share their nodes, so change none."""

    settings: Config
    choices: dict[str, Any]  # by group

    @classmethod
    def of(cls, config: DictConfig, hydra: Any = None) -> "Composed":
        """`hydra` is Hydra's own node, if the config does not hold it."""
        settings = cast(Config, OmegaConf.to_container(config))
        settings.pop("hydra", None)
        return cls(settings, dict((hydra or config.hydra).runtime.choices))


class _PrependedPaths(SearchPathPlugin):
    """Hydra takes the first file of a name, and would look in --config-dir last."""

    paths: ClassVar[Sequence[str]] = ()

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for path in reversed(self.paths):
            search_path.prepend("gccp", path)


@contextmanager
def searching(paths: Sequence[str]) -> Iterator[None]:
    """A Hydra that starts within this block looks in these places first, in this order."""
    Plugins.instance().register(_PrependedPaths)
    before = _PrependedPaths.paths
    _PrependedPaths.paths = paths
    try:
        yield
    finally:
        _PrependedPaths.paths = before


class Sources:
    """The config folders, with a private loader, so that `Reranker.load` works in a Hydra app."""

    def __init__(self, paths: Sequence[str]) -> None:
        self.paths = tuple(paths)
        self._defaults: dict[Choice | None, Composed] = {}
        shared = GlobalHydra.instance()
        their_base = version.getbase()
        base = str(their_base) if isinstance(their_base, version.Version) else VERSION_BASE
        with LOADING, searching(paths):
            theirs = shared.hydra
            shared.hydra = None
            try:
                initialize(None, JobRuntime().get("name"), version_base=base)
                self.loader = shared.config_loader()
            finally:
                GlobalHydra.instance().hydra = theirs
        found = self.loader.get_sources()
        for position, source in enumerate(found):
            # Not by its class, which Hydra defines again in a launcher's job.
            if source.scheme() == "structured":
                found[position] = StructuredConfigSource(source.provider, source.full_path())

    @staticmethod
    def at(paths: Sequence[str]) -> "Sources":
        return _bundled_sources() if tuple(paths) == (BUNDLED,) else Sources(paths)

    @staticmethod
    def with_folder(config_dir: str | PathLike[str] | None) -> "Sources":
        """gccp's configs, and before them the user's. The user's modules become importable."""
        users = [] if config_dir is None else [source_at("--config-dir", fspath(config_dir))]
        sources = Sources.at([*users, BUNDLED])
        sources.make_importable()
        return sources

    @staticmethod
    def of(hydra: Any) -> "Sources":
        """The sources that a running Hydra's config came from, without those of its plug-ins."""
        paths = (
            f"file://{Path(source.path).absolute()}"
            if source.schema == "file"
            else f"{source.schema}://{source.path}"
            for source in hydra.runtime.config_sources
            if source.provider.startswith(("gccp", "hydra.searchpath"))
        )
        return Sources.at(list(paths))

    @property
    def users_folders(self) -> list[Path]:
        users = (path for path in self.paths if path.startswith("file://") and path != BUNDLED)
        return [Path(path.removeprefix("file://")) for path in users]

    def make_importable(self) -> None:
        """Adds the user's config folders to `sys.path`, since a plug-in lies beside its YAML."""
        sys.path += [str(folder) for folder in self.users_folders if str(folder) not in sys.path]

    def choices(self, group: str) -> list[str]:
        return [name for name in self.loader.get_group_options(group) if name[0] != "_"]

    def load(
        self, overrides: Sequence[str], root: str = ROOT, mode: RunMode = RunMode.RUN
    ) -> DictConfig:
        """Composes a config with Hydra's node in it, and resolves nothing."""
        with LOADING:
            return self.loader.load_configuration(root, list(overrides), mode)

    def defaults(self, choice: Choice | None = None) -> Composed:
        """The config with at most one choice made, and no other change."""
        self.preload([choice] if choice else [])
        if choice not in self._defaults:
            self._defaults[choice] = Composed.of(self.load(["=".join(choice)] if choice else []))
        return self._defaults[choice]

    def preload(self, choices: Iterable[Choice]) -> None:
        """Composes many choices at once, which our files allow: each sets only its own node."""
        new = [c for c in dict.fromkeys(choices) if c not in self._defaults and c[0] in GROUPS]
        if not new or self.paths != (BUNDLED,):
            return
        overrides = [f"+{group}@_new_.n{n}={name}" for n, (group, name) in enumerate(new)]
        settings, chosen = Composed.of(self.load(overrides))
        nodes = settings.pop("_new_")
        chosen = {group: name for group, name in chosen.items() if "@_new_" not in group}
        self._defaults[None] = Composed(settings, chosen)
        for n, (group, name) in enumerate(new):
            node = {group: nodes[f"n{n}"]}
            self._defaults[group, name] = Composed(settings | node, chosen | {group: name})


class StructuredConfigSource(hydras_store.StructuredConfigSource):
    """Hides a host program's schemas that have our files' names, such as `config`.

    Hydra would validate our files against them. It requires this class name.
    """

    def load_config(self, config_path: str) -> ConfigResult:
        if self._is_ours(config_path):
            raise ConfigLoadError(config_path)
        return super().load_config(config_path)

    def is_config(self, config_path: str) -> bool:
        return not self._is_ours(config_path) and super().is_config(config_path)

    @staticmethod
    def _is_ours(config_path: str) -> bool:
        return (bundled("conf") / f"{config_path.removesuffix('.yaml')}.yaml").is_file()


@cache
def _bundled_sources() -> Sources:
    return Sources([BUNDLED])
