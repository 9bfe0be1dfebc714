"""How a method differs from the defaults, in words that no other method shares.

The defaults are those of defaults.json, a frozen copy of conf/. A user who edits conf/
therefore gets a run with another name, and not another run under the usual name.

The comparison lists every setting of the method and its components beside its default. Those that
differ become the name's words: `m=3` if all components agree on m, and else `gccp.m=3`.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gccp._internal.digest import digest
from gccp.runs.description import as_text

DEFAULTS = json.loads(Path(__file__).with_name("defaults.json").read_bytes())
CHOSEN_BY_NAME = ("anchor", "aggregation")
BUILT_IN_TARGETS = {
    settings["_target_"]
    for group in ("method", *CHOSEN_BY_NAME)
    for settings in DEFAULTS[group].values()
}
SHORT_KEYS = {"anchor.m": "m", "anchor.z": "z", "anchor.seed": "seed"}
LONGEST_WORD = 20  # of a plug-in's settings, longer values go into its version
ABSENT = "unset"
EDITED = "_edited_"  # in a method's settings: the files of gccp that the user has changed
Models = Sequence[Mapping[str, Any]]


class Differences(NamedTuple):
    anchor: str | None
    aggregation: str | None
    changes: dict[str, Any]


class _Setting(NamedTuple):
    owner: str  # the path to the component that has it
    key: str
    value: Any
    is_default: bool
    is_stated: bool = False  # by the component's name, as in "gccp m=20"


class _Place(NamedTuple):
    """Where a node lies within the method."""

    owner: str  # the path to its component, which is empty for the method itself
    group: str  # "anchor" or "aggregation" for a node that is one, and else empty
    stated: Mapping[str, str]  # the overrides in the names of the components around it


def compare_with_defaults(
    method: Mapping[str, Any], models: Models, dataset: str, of_dataset: Mapping[str, Any]
) -> Differences:
    """`of_dataset` has the defaults in which the run's dataset differs from the benchmarks."""
    comparison = _Comparison(models, dataset, of_dataset)
    settings = list(comparison.of_method(method, _Place("", "", {})))
    changes = _with_prompt_sets(_changes(settings), settings)
    if comparison.versioned:
        changes["version"] = f"#{digest(comparison.versioned)[:6]}"
    return Differences(_chosen("anchor", settings), _chosen("aggregation", settings), changes)


def flattened(node: Mapping[str, Any], models: Models, prefix: str = "") -> dict[str, Any]:
    """A node's settings by dotted key. Its parts stay whole, and its models are left out."""
    flat = {}
    for key, value in node.items():
        if not (isinstance(value, dict) and value) or _choice(value) or _is_method(value):
            flat[f"{prefix}{key}"] = value
        elif not ("name" in value and any(value.items() <= model.items() for model in models)):
            flat |= flattened(value, models, f"{prefix}{key}.")
    return flat


def by_name(value: Any) -> Any:
    """A setting's value, with each component, anchor or aggregator as its name."""
    if isinstance(value, list):
        return [by_name(item) for item in value]
    if choice := _choice(value):
        return value[f"_{choice}_"]
    return value["name"] if _is_method(value) else value


class _Comparison:
    """Lists a method's settings, and collects what only the run's `version` can stand for."""

    def __init__(self, models: Models, dataset: str, of_dataset: Mapping[str, Any]) -> None:
        self._models = models
        self._dataset = dataset
        self._of_dataset = of_dataset
        # Edited code, and a plug-in's code and long values.
        self.versioned: list[Any] = []

    def of_method(self, node: Mapping[str, Any], place: _Place) -> Iterator[_Setting]:
        """A component's name is a choice and then its overrides, as in `gccp m=20`."""
        choice, *overrides = str(node["name"]).split(" ")
        stated = dict(place.stated)
        for override in overrides:
            key, _, value = override.partition("=")
            stated[key] = value
        settings = {key: value for key, value in node.items() if key != "name"}
        if str(node.get("_target_")).endswith(".Fusion") and "depth" in settings:
            # The run's title has the depth already.
            del settings["depth"]
            files = ",".join(name for name, _ in settings["runs"])
            settings["runs"] = f"{files[:30]}#{digest(settings['runs'])[:6]}"
        yield from self._of_node(settings, choice, _Place(place.owner, "", stated))

    def _of_node(self, node: Mapping[str, Any], choice: str, place: _Place) -> Iterator[_Setting]:
        """The settings of one method, anchor or aggregator, and those of its parts."""
        if EDITED in node:
            self.versioned.append(node[EDITED])
        flat = flattened({key: node[key] for key in node if key != EDITED}, self._models)
        defaults = self._defaults_of(flat, choice, place.group)
        defaults |= {key: value for key, value in self._of_dataset.items() if key in defaults}
        # Keys follow the defaults' order, since a YAML's order is no part of a run.
        for key in [*defaults, *sorted(flat.keys() - defaults.keys())]:
            value = flat.get(key, ABSENT)
            yield _compared(key, value, defaults, place)
            yield from self._of_parts(key, value, place)

    def _of_parts(self, key: str, value: Any, place: _Place) -> Iterator[_Setting]:
        """The settings within a value that is an anchor, an aggregator, a method or a list."""
        # An override such as `method.k=5` is its component's alone, and `m=20` reaches its parts.
        stated = {k: said for k, said in place.stated.items() if not k.startswith("method.")}
        for part in value if isinstance(value, list) else [value]:
            group = _choice(part)
            if group:
                settings = {name: child for name, child in part.items() if name != f"_{group}_"}
                yield from self._of_node(
                    settings, by_name(part), _Place(place.owner, group, stated)
                )
            elif _is_method(part):
                step = part["name"] if isinstance(value, list) else key
                owner = f"{place.owner}.{step}".lstrip(".")
                yield from self.of_method(part, _Place(owner, "", stated))

    def _defaults_of(self, flat: Mapping[str, Any], choice: str, group: str) -> dict[str, Any]:
        defaults = DEFAULTS[group or "method"].get(choice)
        if defaults is None or defaults["_target_"] != flat.get("_target_"):
            return self._defaults_of_plugin(flat)
        if group == "anchor" and "template" in defaults:
            template = DEFAULTS["synthetic_templates"].get(self._dataset, defaults["template"])
            return {**defaults, "template": template}
        return dict(defaults)

    def _defaults_of_plugin(self, flat: Mapping[str, Any]) -> dict[str, Any]:
        """A plug-in has no entry in defaults.json, so its settings are sorted into three kinds.

        A long value goes into the version, and counts as its own default. A short value of a key
        that all methods share, such as m, has the usual default. Any other short value has no
        default, and so is always spelled out.
        """
        short = {key for key, value in flat.items() if _is_readable(key, value)}
        self.versioned.append({key: None if key in short else flat[key] for key in flat})
        defaults = {}
        for key in sorted(flat):
            if key not in short:
                defaults[key] = by_name(flat[key])
            elif key in DEFAULTS["shared"]:
                defaults[key] = DEFAULTS["shared"][key]
        return defaults


def _compared(key: str, value: Any, defaults: Mapping[str, Any], place: _Place) -> _Setting:
    full_key = f"{place.group}.{key}" if place.group else key
    short_key = _choice(value) or SHORT_KEYS.get(full_key, full_key)
    shown = by_name(value)
    said = place.stated.get(short_key, place.stated.get(f"method.{short_key}"))
    if said is not None:
        is_as_said = as_text(shown) == said.strip("[]")
        return _Setting(place.owner, short_key, shown, is_as_said, is_stated=True)
    is_default = key in defaults and shown == defaults[key] and not _choice(value)
    return _Setting(place.owner, short_key, shown, is_default)


def _changes(settings: Sequence[_Setting]) -> dict[str, Any]:
    """A key stands alone if it has one value in the whole method, and else names its component."""
    values = defaultdict(set)
    for setting in settings:
        if not setting.is_stated:
            values[setting.key].add(repr(setting.value))
    changes = {}
    for owner, key, value, is_default, is_stated in settings:
        is_everywhere = len(values[key]) == 1 and not is_stated
        # The one anchor and the one aggregator have their own places in the name.
        if is_default or (is_everywhere and key in CHOSEN_BY_NAME):
            continue
        changes[key if is_everywhere else f"{owner or 'method'}.{key}"] = value
    return changes


def _with_prompt_sets(changes: dict[str, Any], settings: Sequence[_Setting]) -> dict[str, Any]:
    """The changes, with a shipped prompt set's name in place of the prompt that it sets."""
    templates = [setting.value for setting in settings if setting.key == "prompt.template"]
    owners = [key.removesuffix("template") for key in changes if key.endswith("prompt.template")]
    for name, prompts in DEFAULTS["prompt_set"].items():
        for method, prompt in prompts.items():
            is_everywhere = DEFAULTS["method"][method]["prompt.template"] not in templates
            if not is_everywhere or changes.get("prompt_set", name) != name:
                continue
            for owner in owners:
                keys = {f"{owner}{key}": value for key, value in prompt.items()}
                if all(changes.get(key) == value for key, value in keys.items()):
                    changes = {key: changes[key] for key in changes if key not in keys}
                    changes["prompt_set"] = name
    return changes


def _chosen(group: str, settings: Sequence[_Setting]) -> str | None:
    names = (setting.value for setting in settings if setting.key == group and setting.value)
    return "+".join(dict.fromkeys(names)) or None


def _is_readable(key: str, value: Any) -> bool:
    if by_name(value) != value:
        return True
    is_note_or_prompt = key.rpartition(".")[2].startswith("_") or key.startswith(("_", "prompt"))
    return not is_note_or_prompt and len(as_text(value)) <= LONGEST_WORD


def _is_method(value: Any) -> bool:
    return isinstance(value, dict) and "_target_" in value and "name" in value


def _choice(value: Any) -> str | None:
    """The group of an anchor's or an aggregator's node."""
    is_node = isinstance(value, dict)
    return next((group for group in CHOSEN_BY_NAME if is_node and f"_{group}_" in value), None)
