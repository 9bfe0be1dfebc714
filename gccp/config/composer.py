"""From overrides, or from a config that Hydra composed, to plain, resolved settings."""

import re
import shlex
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from typing import Any

from omegaconf import MISSING, DictConfig, OmegaConf

from gccp._internal.trees import nodes
from gccp.config.defaults import with_reading_defaults
from gccp.config.edits import with_choice, with_value
from gccp.config.hydra_errors import no_such_choice, plain_errors
from gccp.config.overrides import as_meant, as_override, override_key, parsed
from gccp.config.sources import BUNDLED, GROUPS, ROOT, Config, Draft, Sources
from gccp.config.stored import OF_THE_COMMAND, STAMP, is_stored, refuse_idle_changes
from gccp.errors import GccpError
from gccp.upgrade.configs import current_config

SHARED_BY_MODELS = ("precision", "device")
MAX_NESTING = 8
OF_A_WHOLE_RUN = {"long_documents", "max_windows", "window_tokens", "adapt_text"}
# What it means if a config lacks one of these.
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
    **OF_THE_COMMAND,
}


class Composer:
    """`clock` keeps what `${now:...}` has given, so that all runs of a sweep see one time."""

    def __init__(
        self, sources: Sources | None = None, root: str = ROOT, clock: DictConfig | None = None
    ) -> None:
        self.sources = sources or Sources.at([BUNDLED])
        self._root = root
        self._clock = OmegaConf.create() if clock is None else clock

    def plain_errors(self) -> AbstractContextManager[None]:
        return plain_errors(self.sources)

    def compose(self, overrides: Sequence[str]) -> Config:
        return self.resolve(self.draft(overrides))

    def preload(self, overrides: Iterable[str]) -> None:
        """Makes later drafts with these overrides quicker."""
        choices = (
            override
            for override in overrides
            if override_key(override) in GROUPS and _is_simple(override)
        )
        with self.plain_errors():
            self.sources.preload(
                f"{override_key(override)}={parsed(override).value()}" for override in choices
            )

    def draft(self, overrides: Sequence[str]) -> Draft:
        with self.plain_errors():
            # A composition takes a quarter of a second. Our own files are known to be independent
            # of each other, so with those alone each choice is composed once for a whole grid.
            is_ours = self.sources.paths == (BUNDLED,) and self._root == ROOT
            if is_ours and all(map(_is_simple, overrides)):
                self.preload(overrides)
                return self._changed(self.sources.defaults(), overrides)
            config = self.sources.load(overrides, self._root)
            return Draft.of(config, config.hydra)

    def resolve(self, draft: Draft) -> Config:
        for group in GROUPS:
            if not isinstance(draft.settings.get(group), dict):
                raise no_such_choice(self.sources, group, None)
        with self.plain_errors():
            if is_stored(draft.settings):
                as_it_stands = self.sources.load([], self._root)
                stored = Draft.of(as_it_stands, as_it_stands.hydra).settings
                refuse_idle_changes(stored, draft.settings)
                draft = Draft(current_config(draft.settings), draft.choices)
            self.sources.preload(f"{g}={draft.choices[g]}" for g in GROUPS if draft.choices.get(g))
            draft = Draft(draft.settings | _absent(draft.settings), draft.choices)
            for key in self.sources.defaults().settings.keys() - draft.settings.keys():
                raise GccpError(f"The setting {key} is needed: do not delete it.")
            keys = [key for key in draft.settings if key != STAMP]
            draft = Draft(with_reading_defaults(draft.settings), draft.choices)
            config = self.resolved(_named(draft), keys)
            for group in ("method", "anchor"):
                config[group] = self._with_references(config[group], draft, 0)
        for group in GROUPS:
            _refuse_unset(config[group], group)
        return config

    def resolved(self, settings: Config, keys: Iterable[str]) -> Config:
        """The settings under these keys, with each `${...}` as OmegaConf resolves it."""
        config = OmegaConf.create(settings, flags={"no_deepcopy_set_nodes": True})
        OmegaConf.copy_cache(self._clock, config)
        values = {}
        for key in keys:
            value = MISSING if settings[key] == MISSING else config[key]
            is_node = OmegaConf.is_config(value)
            values[key] = OmegaConf.to_container(value, resolve=True) if is_node else value
        OmegaConf.copy_cache(config, self._clock)
        return values

    def _changed(self, draft: Draft, overrides: Sequence[str]) -> Draft:
        """Applies the overrides. As in Hydra, the choices come before the values."""
        is_choice = {override: _is_choice(override, draft) for override in overrides}
        choices = {
            override_key(override): str(parsed(override).value())
            for override in overrides
            if is_choice[override]
        }
        for group, name in choices.items():
            draft = with_choice(self.sources, draft, group, name)
        for override in overrides:
            draft = draft if is_choice[override] else with_value(draft, override)
        return draft

    def _node(self, draft: Draft, group: str, nesting: int) -> Any:
        node = self.resolved(_named(draft), [group])[group]
        return self._with_references(node, draft, nesting)

    def _with_references(self, node: Any, draft: Draft, nesting: int) -> Any:
        """`_refs_: {key: group}` says that `key` names one of the group's choices, or several."""
        if not isinstance(node, dict):
            return node
        references = node.pop("_refs_", {})
        for key, value in node.items():
            if key not in references:
                node[key] = self._with_references(value, draft, nesting)
            elif isinstance(value, list):
                names = (item for item in value if re.fullmatch(r"[\w-]+", str(item)))
                self.sources.preload(f"{references[key]}={name}" for name in names)
                node[key] = [self._follow(references[key], item, draft, nesting) for item in value]
            elif value != MISSING:
                node[key] = self._follow(references[key], value, draft, nesting)
        return node

    def _follow(self, group: str, reference: Any, outer: Draft, nesting: int) -> Any:
        """A reference is a name, then its own overrides: `gccp m=20`. Null is the run's model."""
        if nesting > MAX_NESTING:
            raise GccpError(f"The {group} {reference} contains itself: check its components.")
        try:
            words = [] if reference is None and group == "model" else shlex.split(str(reference))
        except ValueError as error:
            raise GccpError(f"Cannot read {reference!r}: {error}. Close its quotes.") from error
        changes = [f"{group}={words[0]}", *map(as_meant, words[1:])] if words else []
        if group == "method" and not changes:
            raise no_such_choice(self.sources, group, reference)
        keys = set(map(override_key, changes))
        for key in keys & OF_A_WHOLE_RUN:
            raise GccpError(f"{key} applies to a whole run: set it outside {reference!r}.")
        if group == "method" and "model" in keys and "model=openai" not in changes:
            changes = [*self._shared_by_models(outer), *changes]
        # Choosing the run's own anchor or aggregator again would discard the values set for it.
        chosen = {f"{key}={outer.choices.get(key)}" for key in ("anchor", "aggregation")}
        changes = [change for change in changes if change not in chosen]
        node = self._node(self._changed(outer, changes), group, nesting + 1)
        return {**node, "name": reference} if group == "method" else node

    def _shared_by_models(self, draft: Draft) -> list[str]:
        """The settings of the run's model that also fit a component's separate model."""
        usual = with_choice(self.sources, draft, "model", draft.choices["model"]).settings["model"]
        model = draft.settings["model"]
        changed = (key for key in SHARED_BY_MODELS if model.get(key) != usual.get(key))
        return [as_override(f"model.{key}", model.get(key)) for key in changed]


def _absent(settings: Config) -> Config:
    return {key: value for key, value in IF_ABSENT.items() if key not in settings}


def _is_choice(override: str, draft: Draft) -> bool:
    is_group = override_key(override) in (*GROUPS, *draft.choices)
    return is_group and not isinstance(parsed(override).value(), dict)


def _is_simple(override: str) -> bool:
    """Chooses one option of a group by its name, or sets a value that is there."""
    key = override_key(override)
    if not re.fullmatch(r"(?!hydra)\w[\w.-]*", override.partition("=")[0]):
        return False
    if parsed(override).is_sweep_override():
        return False
    return key not in (*GROUPS, "prompt_set", "sweep") or isinstance(parsed(override).value(), str)


def _named(draft: Draft) -> Config:
    """Writes each choice's name into its node, for the run's description."""
    settings = dict(draft.settings)
    chosen = draft.choices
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
