"""How a method differs from the defaults, in words that no other method shares.

The defaults are those of defaults.json, a copy of conf/ as it was released. A user who edits conf/
therefore gets a run with another name, and not another run under the usual name.
"""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gccp.digest import digest
from gccp.store.description import as_text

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


def compare_with_defaults(method: Mapping[str, Any], models: Models, dataset: str) -> Differences:
    """A key stands alone if it has one value in the whole method, and else names its component."""
    walk = _Walk(models, dataset)
    settings = list(walk.method(method, "", {}))
    values = defaultdict(set)
    for setting in settings:
        if not setting.is_stated:
            values[setting.key].add(repr(setting.value))
    changes = {}
    for owner, key, value, is_default, is_stated in settings:
        is_everywhere = len(values[key]) == 1 and not is_stated
        if not (is_default or (is_everywhere and key in CHOSEN_BY_NAME)):
            changes[key if is_everywhere else f"{owner or 'method'}.{key}"] = value
    if walk.unnamed:
        changes["version"] = f"#{digest(walk.unnamed)[:6]}"
    anchor, aggregation = (
        "+".join(dict.fromkeys(s.value for s in settings if s.key == group and s.value)) or None
        for group in CHOSEN_BY_NAME
    )
    return Differences(anchor, aggregation, changes)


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


class _Walk:
    def __init__(self, models: Models, dataset: str) -> None:
        self._models, self._dataset = models, dataset
        self.unnamed: list[Any] = []  # what has no default to differ from, such as a plug-in's code

    def method(
        self, node: Mapping[str, Any], owner: str, inherited: Mapping[str, str]
    ) -> Iterator[_Setting]:
        choice, *words = str(node["name"]).split(" ")
        stated = {**inherited, **{w.partition("=")[0]: w.partition("=")[2] for w in words}}
        settings = {key: value for key, value in node.items() if key != "name"}
        if str(node.get("_target_")).endswith(".Fusion") and "depth" in settings:
            # The run's title has the depth already.
            del settings["depth"]
            files = ",".join(name for name, _ in settings["runs"])
            settings["runs"] = f"{files[:30]}#{digest(settings['runs'])[:6]}"
        yield from self._node(settings, DEFAULTS["method"].get(choice), owner, "", stated)

    def _node(
        self,
        node: Mapping[str, Any],
        defaults: Mapping[str, Any] | None,
        owner: str,
        prefix: str,
        stated: Mapping[str, str],
    ) -> Iterator[_Setting]:
        flat = flattened(node, self._models)
        if defaults is None or defaults["_target_"] != flat.get("_target_"):
            defaults = self._stand_in_defaults(flat)
        elif "template" in defaults and prefix == "anchor.":
            by_dataset = DEFAULTS["synthetic_templates"]
            defaults = {**defaults, "template": by_dataset.get(self._dataset, defaults["template"])}
        # Keys follow the defaults' order, since a YAML's order is no part of a run.
        for key in [*defaults, *sorted(flat.keys() - defaults.keys())]:
            value = flat.get(key, ABSENT)
            short_key = _choice(value) or SHORT_KEYS.get(prefix + key, prefix + key)
            shown = by_name(value)
            said = stated.get(short_key, stated.get(f"method.{short_key}"))
            if said is not None:
                yield _Setting(owner, short_key, shown, as_text(shown) == said.strip("[]"), True)
            else:
                is_default = key in defaults and shown == defaults[key] and not _choice(value)
                yield _Setting(owner, short_key, shown, is_default)
            yield from self._parts(key, value, owner, stated)

    def _parts(
        self, key: str, value: Any, owner: str, stated: Mapping[str, str]
    ) -> Iterator[_Setting]:
        shared = {key: said for key, said in stated.items() if not key.startswith("method.")}
        for part in value if isinstance(value, list) else [value]:
            if group := _choice(part):
                settings = {key: child for key, child in part.items() if key != f"_{group}_"}
                defaults = DEFAULTS[group].get(by_name(part))
                yield from self._node(settings, defaults, owner, f"{group}.", shared)
            elif _is_method(part):
                step = part["name"] if isinstance(value, list) else key
                yield from self.method(part, f"{owner}.{step}".lstrip("."), shared)

    def _stand_in_defaults(self, flat: Mapping[str, Any]) -> dict[str, Any]:
        """Makes up defaults for a plug-in.

        Short values are spelled out, and the rest make its version.
        """
        spelled = {key for key, value in flat.items() if _is_readable(key, value)}
        self.unnamed.append({key: None if key in spelled else flat[key] for key in flat})
        usual = DEFAULTS["shared"]
        return {
            key: usual[key] if key in spelled else by_name(flat[key])
            for key in sorted(flat)
            if key in usual or key not in spelled
        }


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
