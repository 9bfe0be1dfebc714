"""Turns a `_target_` and its arguments into an object.

Hydra's `instantiate` would resolve `${...}` in users' text a second time, and calls any function.
"""

import inspect
import pydoc
from collections.abc import Mapping, Sequence
from functools import partial
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from gccp._internal.tracebacks import passes_through_plugin
from gccp.errors import GccpError, first_line
from gccp.upgrade.targets import MOVED_TARGETS, current_arguments


class Allowed(NamedTuple):
    """What the settings of a stored run may name. The run may have come from anyone.

    Attributes:
        kinds: gccp's own subclasses of these are allowed, and so are its aggregators.
        config_dirs: Any code in these folders is allowed, since the caller has named them.
    """

    kinds: tuple[type, ...]
    config_dirs: Sequence[Path] = ()


def instantiate(node: Mapping[str, Any], allowed: Allowed | None = None) -> Any:
    """Calls the node's `_target_` with its other keys, apart from directives such as `_partial_`.

    Args:
        node: Resolved settings, whose values are the arguments.
        allowed: For the settings of a stored run. Without it, any target is called.
    """
    name = str(node["_target_"])
    target = locate(name, allowed)
    arguments = {key: value for key, value in node.items() if not is_directive(key)}
    arguments = current_arguments(name, arguments)
    is_partial = node.get("_partial_")
    try:
        signature = inspect.signature(target)
        (signature.bind_partial if is_partial else signature.bind)(**arguments)
    except TypeError as error:
        raise _wrong_settings(name, error) from error
    try:
        return partial(target, **arguments) if is_partial else target(**arguments)
    except (KeyError, TypeError) as error:
        # In gccp's own constructors these mean a wrong setting. In a plug-in they may be a bug.
        if not name.startswith("gccp.") or passes_through_plugin(error):
            raise
        raise _wrong_settings(name, error) from error


def locate(name: str, allowed: Allowed | None = None) -> Any:
    """The class or function with this dotted name. A module that is not allowed is not imported."""
    name = MOVED_TARGETS.get(name, name)
    package = name.partition(".")[0]
    folders = list(map(str, allowed.config_dirs)) if allowed else []
    if allowed and package != "gccp" and not PathFinder.find_spec(package, folders):
        raise _not_allowed(name)
    try:
        target = pydoc.locate(name)
    except pydoc.ErrorDuringImport as error:
        raise error.value or error from None  # the module's own exception, with its traceback
    if not callable(target):
        raise GccpError(
            f"Cannot find {name}: check _target_, and that Python can import its module."
        )
    if allowed and not _is_allowed(target, allowed):
        raise _not_allowed(name)
    return target


def is_directive(key: str) -> bool:
    """Whether it is a key such as `_target_`, which is not passed as an argument."""
    return str(key).startswith("_") and str(key).endswith("_")


def _is_allowed(target: Any, allowed: Allowed) -> bool:
    """A dotted name can lead through an allowed module to anything that it imports."""
    module = inspect.getmodule(target)
    name = getattr(module, "__name__", "")
    if name.startswith("gccp."):
        is_of_a_kind = isinstance(target, type) and issubclass(target, allowed.kinds)
        return is_of_a_kind or name.startswith("gccp.aggregation.")
    file = getattr(module, "__file__", None)
    folders = (folder.resolve() for folder in allowed.config_dirs)
    return file is not None and any(map(Path(file).resolve().is_relative_to, folders))


def _not_allowed(name: str) -> GccpError:
    return GccpError(
        f"The run's settings name {name}, which is not one of gccp's methods, models or datasets. "
        "If you trust that code, name its folder with --config-dir, or config_dir= in Python."
    )


def _wrong_settings(name: str, error: Exception) -> GccpError:
    if isinstance(error, KeyError):
        return GccpError(f"The settings of {name} lack {error}: add it.")
    return GccpError(f"The settings do not fit {name}: {first_line(error)}. Check its YAML file.")
