"""From overrides to plain, resolved settings."""

import copy
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os import PathLike, fspath
from pathlib import Path
from typing import Any, cast

from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import GrammarParseError, InterpolationResolutionError, OmegaConfBaseException
from yaml import YAMLError

from gccp.config.loader import Loader
from gccp.errors import GccpError, first_line, missing_extra

Config = dict[str, Any]
GROUPS = ("model", "dataset", "method", "anchor", "aggregation")
SHARED_BY_MODELS = ("model.precision", "model.device")
MAX_NESTING = 8


def bundled(folder: str) -> Path:
    """conf/ or experiments/: beside the package in a checkout, inside it in a wheel."""
    package = Path(__file__).parents[1]
    return package / folder if (package / folder).is_dir() else package.parent / folder


class Composer:
    def __init__(self, config_dir: str | None = None) -> None:
        if config_dir and not Path(config_dir).is_dir():
            raise GccpError(f"{config_dir} is not a folder: check --config-dir.")
        self.config_dir = Path(config_dir).resolve() if config_dir else None
        self.loader = Loader(bundled("conf"), self.config_dir)
        self._composed: dict[tuple[str, ...], Config] = {}

    def choices(self, group: str) -> list[str]:
        return [name for name in self.loader.stock.get_group_options(group) if name[0] != "_"]

    def load(self, overrides: Sequence[str], mode: RunMode = RunMode.RUN) -> DictConfig:
        """As Hydra composes it: unresolved, and with Hydra's own node."""
        with self.plain_errors():
            return self.loader.with_hydra_node(overrides, mode)

    def compose(self, overrides: Sequence[str], allow_unset: bool = False) -> Config:
        config = self._resolved(overrides)
        for group in ("method", "anchor"):
            config[group] = self._with_references(config[group], overrides, 0)
        for group in () if allow_unset else GROUPS:
            _refuse_unset(config[group], group)
        return config

    @contextmanager
    def plain_errors(self) -> Iterator[None]:
        try:
            yield
        except (HydraException, OmegaConfBaseException, YAMLError) as error:
            raise self._explain(error) from error

    def _resolved(self, overrides: Sequence[str]) -> Config:
        key = tuple(overrides)
        if key not in self._composed:
            with self.plain_errors():
                loaded, chosen = self.loader.load(overrides)
            for group in GROUPS:
                if not isinstance(loaded.get(group), DictConfig):
                    raise self._no_such_choice(group, None)
            loaded.method.setdefault("name", chosen["method"])
            for group in ("anchor", "aggregation"):
                loaded[group][f"_{group}_"] = chosen[group]
            with self.plain_errors():
                self._composed[key] = cast(Config, OmegaConf.to_container(loaded, resolve=True))
        return copy.deepcopy(self._composed[key])

    def _with_references(self, node: Any, overrides: Sequence[str], nesting: int) -> Any:
        """`_refs_: {key: group}` says that `key` names one of the group's choices, or several."""
        if not isinstance(node, dict):
            return node
        references = node.pop("_refs_", {})
        for key, value in node.items():
            if key not in references:
                node[key] = self._with_references(value, overrides, nesting)
            elif isinstance(value, list):
                node[key] = [
                    self._follow(references[key], one, overrides, nesting) for one in value
                ]
            elif value != MISSING:
                node[key] = self._follow(references[key], value, overrides, nesting)
        return node

    def _follow(self, group: str, reference: Any, outer: Sequence[str], nesting: int) -> Any:
        """A reference is a name, then its own overrides: `gccp m=20`. Null is the run's model."""
        if nesting > MAX_NESTING:
            raise GccpError(f"The {group} {reference} contains itself: check its components.")
        try:
            words = [] if reference is None and group == "model" else shlex.split(str(reference))
        except ValueError as error:
            raise GccpError(f"Cannot read {reference!r}: {error}. Close its quotes.") from error
        own = [f"{group}={words[0]}", *map(with_quoted_paths, words[1:])] if words else []
        if group == "method" and not own:
            raise self._no_such_choice(group, reference)
        if "long_documents" in map(override_key, own):
            raise GccpError(f"long_documents holds for a whole run: set it outside {reference!r}.")
        # What was set for the outer method or model does not fit another one.
        replaced = {override_key(override) for override in own}
        kept = [
            o
            for o in outer
            if replaced.isdisjoint({override_key(o), override_key(o).split(".")[0]})
        ]
        if group == "method" and "model" in replaced and "model=openai" not in own:
            kept += [one for one in outer if override_key(one) in SHARED_BY_MODELS]
        overrides = [*kept, *own]
        node = self._with_references(self._resolved(overrides)[group], overrides, nesting + 1)
        return {**node, "name": reference} if group == "method" else node

    def _explain(self, error: Exception) -> GccpError:
        message = first_line(error)
        if isinstance(error, MissingConfigException) and error.missing_cfg_file:
            group, _, choice = error.missing_cfg_file.rpartition("/")
            if group == "hydra/launcher" and choice.startswith(("submitit_", "ray")):
                return missing_extra(
                    f"The launcher {choice}", "ray" if "ray" in choice else "slurm"
                )
            if error.missing_cfg_file.startswith("model/"):
                return self._no_such_choice("model", error.missing_cfg_file.removeprefix("model/"))
            if group and self.choices(group):
                return self._no_such_choice(group, choice)
        if isinstance(error, OverrideParseException):
            return GccpError(
                f"Cannot read {error.override}. Write key=value, and quote special text twice: "
                "'key=\"a (b), c\"'."
            )
        if unknown := re.match(r"Could not override '([^']+)'", message):
            return GccpError(f"There is no setting {unknown[1]} for these choices: see --help.")
        if message.startswith("Ambiguous value"):
            return GccpError(f"{message}. Add -m for a sweep, or put the value in quotes.")
        if isinstance(error, InterpolationResolutionError | GrammarParseError):
            return GccpError(f"{message}. For plain text, write ${{ as \\${{.")
        return GccpError(f"{message}. Check the settings against --help.")

    def _no_such_choice(self, group: str, choice: Any) -> GccpError:
        message = f"There is no {group} {choice!r}. Choose from: {', '.join(self.choices(group))}."
        if group == "model":
            message += " A hub name or folder goes in model.name, with model=t5 or model=causal."
        return GccpError(message)


def _refuse_unset(node: Any, key: str) -> None:
    if node == MISSING:
        raise GccpError(f"{key} has no default: set {key}=...")
    children = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    for name, child in children:
        _refuse_unset(child, "model" if name in ("lm", "generator") else f"{key}.{name}")


def override_key(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def with_quoted_paths(override: str) -> str:
    """Hydra's grammar has no bare = in a value, and the names of run folders hold some."""
    key, equals, value = override.partition("=")
    if re.search(r"""['"(){}\\]""", value):
        return override
    quoted = re.sub(
        r"[^\s,\[\]]+", lambda word: f"'{word[0]}'" if "=" in word[0] else word[0], value
    )
    return key + equals + quoted


def as_override(key: str, value: Any) -> str:
    """A Python value in Hydra's grammar, with text kept as text."""
    return f"{key}={_literal(value)}"


def _literal(value: Any) -> str:
    if isinstance(value, str | PathLike):
        text = re.sub(r"(\\*)\$\{", r"\1\1\\${", fspath(value))
        return str(QuotedString(text, Quote.single).with_quotes())
    if isinstance(value, Mapping):
        return "{" + ",".join(f"{key}:{_literal(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(_literal, value)) + "]"
    return "null" if value is None else str(value)
