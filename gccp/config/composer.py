"""From overrides, or from a config that Hydra composed, to plain, resolved settings."""

import re
import shlex
from collections.abc import Iterable, Sequence
from typing import Any

from omegaconf import MISSING, DictConfig

from gccp._internal.trees import nodes
from gccp.config.defaults import with_reading_defaults
from gccp.config.edits import with_choice, with_overrides
from gccp.config.hydra_errors import no_such_choice, plain_errors
from gccp.config.interpolation import Resolver
from gccp.config.overrides import as_override, normalised_override, override_key, parsed
from gccp.config.saved import CHECKSUM, COMMAND_DEFAULTS, is_saved, refuse_ineffective_changes
from gccp.config.sources import BUNDLED, GROUPS, ROOT, Composed, Config, Sources
from gccp.errors import GccpError
from gccp.upgrade.configs import current_config

SHARED_BY_MODELS = ("precision", "device")
MAX_NESTING = 8
# A component cannot have its own value of these.
RUN_WIDE_KEYS = {"long_documents", "max_windows", "window_tokens", "adapt_text"}
# The values of the settings that a config may leave out.
IF_ABSENT: Config = {
    "limit": None,
    "measures": [],
    "cache_dir": None,
    "show_anchor": False,
    "long_documents": None,
    "adapt_text": None,
    "max_windows": 200,
    "window_tokens": 256,
    "label": None,
    "order": "first-stage",
    **COMMAND_DEFAULTS,
}


class Composer:
    """Composes the settings of one command's runs.

    Args:
        sources: Where the config files are. By default they are gccp's own.
        root: The name of the primary config.
        clock: The config whose `${now:...}` all runs share.
    """

    def __init__(
        self, sources: Sources | None = None, root: str = ROOT, clock: DictConfig | None = None
    ) -> None:
        self.sources = sources or Sources.at((BUNDLED,))
        self.has_only_our_files = self.sources.paths == (BUNDLED,) and root == ROOT
        self._root = root
        self._resolver = Resolver(clock)

    def compose(self, overrides: Sequence[str]) -> Config:
        return self.resolve(self.unresolved(overrides))

    def preload(self, overrides: Iterable[str]) -> None:
        """Loads all the choices among these overrides at once, which is faster than one by one."""
        choices = [text for text in overrides if override_key(text) in GROUPS and _is_simple(text)]
        with plain_errors(self.sources):
            self.sources.preload((override_key(text), parsed(text).value()) for text in choices)

    def unresolved(self, overrides: Sequence[str]) -> Composed:
        with plain_errors(self.sources):
            # Hydra takes a quarter of a second to compose. Our own files do not depend on each
            # other, so each choice is composed only once for a whole grid.
            if self.has_only_our_files and all(map(_is_simple, overrides)):
                self.preload(overrides)
                return with_overrides(self.sources, self.sources.defaults(), overrides)
            return Composed.of(self.sources.load(overrides, self._root))

    def resolve(self, composed: Composed) -> Config:
        """Resolves each `${...}`, and puts each component's settings in place of its name."""
        settings = composed.settings
        for group in GROUPS:
            if not isinstance(settings.get(group), dict):
                raise no_such_choice(self.sources, group, None)
        with plain_errors(self.sources):
            if is_saved(settings):
                refuse_ineffective_changes(self.unresolved([]).settings, settings)
                settings = current_config(settings)
            settings = settings | {key: IF_ABSENT[key] for key in IF_ABSENT if key not in settings}
            for key in self.sources.defaults().settings.keys() - settings.keys():
                raise GccpError(f"The setting {key} is needed: do not delete it.")
            composed = Composed(with_reading_defaults(settings), composed.choices)
            named = _with_names(composed)
            config = {
                key: self._resolver.resolve(named, key) for key in settings if key != CHECKSUM
            }
            for group in ("method", "anchor"):
                config[group] = self._with_components(config[group], composed, 0)
        for group in GROUPS:
            _refuse_unset(config[group], group)
        return config

    def _with_components(self, node: Any, outer: Composed, nesting: int) -> Any:
        """`_refs_: {key: group}` says that `key` names one of the group's choices, or several."""
        if not isinstance(node, dict):
            return node
        groups = node.get("_refs_", {})
        names = ((groups[key], str(name)) for key in groups for _, name in nodes(node.get(key)))
        self.sources.preload(pair for pair in names if re.fullmatch(r"(?!None)[\w-]+", pair[1]))
        result = {}
        for key, value in node.items():
            if key not in groups or value == MISSING:
                result[key] = self._with_components(value, outer, nesting)
            elif isinstance(value, list):
                result[key] = [self._component(groups[key], item, outer, nesting) for item in value]
            else:
                result[key] = self._component(groups[key], value, outer, nesting)
        result.pop("_refs_", None)
        return result

    def _component(self, group: str, reference: Any, outer: Composed, nesting: int) -> Any:
        """A reference is a name, then its own overrides: `gccp m=20`. Null is the run's model."""
        if nesting > MAX_NESTING:
            raise GccpError(f"The {group} {reference} contains itself: check its components.")
        try:
            words = [] if reference is None and group == "model" else shlex.split(str(reference))
        except ValueError as error:
            raise GccpError(f"Cannot read {reference!r}: {error}. Close its quotes.") from error
        overrides = [f"{group}={words[0]}", *map(normalised_override, words[1:])] if words else []
        if group == "method" and not overrides:
            raise no_such_choice(self.sources, group, reference)
        keys = set(map(override_key, overrides))
        for key in keys & RUN_WIDE_KEYS:
            raise GccpError(f"{key} applies to a whole run: set it outside {reference!r}.")
        if group == "method" and "model" in keys and "model=openai" not in overrides:
            overrides = [*self._shared_by_models(outer), *overrides]
        # Choosing the run's own anchor or aggregator again would discard the values set for it.
        chosen = {f"{key}={outer.choices.get(key)}" for key in ("anchor", "aggregation")}
        inner = with_overrides(self.sources, outer, [o for o in overrides if o not in chosen])
        node = self._resolver.resolve(_with_names(inner), group)
        node = self._with_components(node, inner, nesting + 1)
        return {**node, "name": reference} if group == "method" else node

    def _shared_by_models(self, run: Composed) -> list[str]:
        """The overrides of the run's model that also apply to a component's own model."""
        usual = with_choice(self.sources, run, "model", run.choices["model"]).settings["model"]
        model = run.settings["model"]
        changed = (key for key in SHARED_BY_MODELS if model.get(key) != usual.get(key))
        return [as_override(f"model.{key}", model.get(key)) for key in changed]


def _is_simple(override: str) -> bool:
    """Whether it chooses one option of a group by its name, or sets a value that exists."""
    is_plain_key = re.fullmatch(r"(?!hydra)\w[\w.-]*", override.partition("=")[0])
    if not is_plain_key or parsed(override).is_sweep_override():
        return False
    is_group = override_key(override) in (*GROUPS, "prompt_set", "sweep")
    return not is_group or isinstance(parsed(override).value(), str)


def _with_names(composed: Composed) -> Config:
    """Writes each choice's name into its node, for the run's description."""
    settings = dict(composed.settings)
    chosen = composed.choices
    method = settings["method"]
    settings["method"] = {**method, "name": method.get("name", chosen.get("method") or "method")}
    for group in ("anchor", "aggregation"):
        name = chosen.get(group) or settings[group].get(f"_{group}_", group)
        settings[group] = {**settings[group], f"_{group}_": name}
    return settings


def _refuse_unset(settings: Any, group: str) -> None:
    for keys, value in nodes(settings):
        if value == MISSING:
            key = group
            for name in keys:
                key = "model" if name in ("lm", "generator") else f"{key}.{name}"
            raise GccpError(f"{key} has no default: set {key}=...")
