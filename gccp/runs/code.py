"""A method's code is part of its runs, wherever it differs from the code that gccp shipped.

A plug-in adds a hash of its source, `_source_`. A file of gccp's own methods adds one only if it
was edited, in `_edited_`. So upgrading gccp does not change a run's hash.
"""

import ast
import json
import pydoc
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from gccp._internal.digest import digest
from gccp._internal.tracebacks import PACKAGE, is_users_file
from gccp._internal.trees import rebuilt, targets
from gccp.errors import GccpError
from gccp.runs.changes import BUILT_IN_TARGETS, EDITED

MANIFEST = Path(__file__).with_name("shipped_code.json")
# The files that decide a ranking, given a model's answers.
METHOD_FILES = (
    *("rankers/**/*.py", "anchors/**/*.py", "aggregation/**/*.py"),
    *("scheduling/words.py", "scheduling/windows.py", "scheduling/symbols.py"),
    *("scheduling/stop_words.py", "scheduling/reading.py", "lm/prompt.py"),
)
# Every table is measured against the first stage, which it finds by its name.
FIRST_STAGE_FILE = "rankers/first_stage.py"
WINDOWS = "gccp.scheduling.reading.Reader"


class Module(NamedTuple):
    name: str
    file: Path


# The hashed source of each module that a plug-in has not imported yet.
_not_yet_imported: dict[Module, str] = {}


def with_code(method: Any, reading: Mapping[str, Any]) -> Any:
    """The method's settings, with the code of each `_target_` that is not as gccp shipped it.

    `reading` is the run's `Reading.identity`. Only some of its values need the code of windows.
    """

    def add_code(_: Any, node: Any) -> Any:
        if isinstance(node, dict) and "_target_" in node:
            return node | _code_of(node["_target_"])
        return node

    method = rebuilt(method, add_code)
    reads_windows = "long_documents" in reading or "adapt_text" in reading
    edited_windows = _edited_files(_modules_of(WINDOWS), False) if reads_windows else {}
    if edited_windows:
        method[EDITED] = method.get(EDITED, {}) | edited_windows
    return method


def refuse_late_edits() -> None:
    """Raises if a module that a plug-in imports late was edited between its hash and its import."""
    for module in [module for module in _not_yet_imported if module.name in sys.modules]:
        if _source(module.file) != _not_yet_imported[module]:
            raise GccpError(f"{module.file} has changed since this command began: run it again.")
        del _not_yet_imported[module]


def edited_files(method: Any) -> list[str]:
    """The files that differ from the shipped ones, in settings that have passed `with_code`."""
    return sorted({file for node in targets(method) for file in node.get(EDITED, ())})


@cache
def method_digests() -> dict[str, str]:
    """The digest of each of `METHOD_FILES`, by its path within the package.

    It is cached, since Python keeps running the code that it imported if a file is edited.
    """
    files = sorted(file for pattern in METHOD_FILES for file in PACKAGE.glob(pattern))
    digests = {_short_name(file): digest(_source(file)) for file in files}
    digests.pop(FIRST_STAGE_FILE, None)
    return digests


@cache
def shipped_digests() -> dict[str, str]:
    return dict(_manifest()["files"])


def other_files() -> list[str]:
    """The package's other modules. One that gccp did not ship is the user's own."""
    names = {_short_name(file) for file in PACKAGE.rglob("*.py")}
    return sorted(names - method_digests().keys())


@cache
def _manifest() -> Any:
    return json.loads(MANIFEST.read_bytes())


def _code_of(target: str) -> dict[str, Any]:
    is_plugin = target not in BUILT_IN_TARGETS
    if not is_plugin and method_digests() == shipped_digests():
        return {}
    roots = _modules_of(target)
    code: dict[str, Any] = {}
    if is_plugin:
        code["_source_"] = digest(_plugin_sources(roots)) if roots else ""
    edited = _edited_files(roots, is_plugin)
    if edited:
        code[EDITED] = edited
    return code


def _modules_of(target: str) -> tuple[ModuleType, ...]:
    """The module that `target` names, and the one that defines it."""
    defining = getattr(pydoc.locate(target), "__module__", None)
    named = (target.rsplit(".", cuts)[0] for cuts in range(1, target.count(".") + 1))
    modules = [sys.modules[name] for name in (*named, defining) if name in sys.modules]
    return (modules[0], modules[-1]) if modules else ()


@cache
def _plugin_sources(roots: tuple[ModuleType, ...]) -> dict[str, str]:
    """The source of a plug-in's own modules, wherever they lie, and of the user's other ones."""
    return {module.name: _source(module.file) for module in _import_closure(roots, is_users_file)}


@cache
def _edited_files(roots: tuple[ModuleType, ...], is_plugin: bool) -> dict[str, str]:
    """The digest of each file that the roots lead to, that is not shipped and not a plug-in's."""

    def is_followed(file: Path) -> bool:
        name = _short_name(file)
        is_added = file.resolve().is_relative_to(PACKAGE) and name not in _manifest()["others"]
        return is_added or is_users_file(file) or name in method_digests()

    covered = _plugin_sources(roots) if is_plugin else {}
    edited = {}
    for name, file in _import_closure(roots, is_followed):
        if name in covered or not is_followed(file):
            continue
        short_name = _short_name(file)
        found = method_digests().get(short_name) or digest(_source(file))
        if found != shipped_digests().get(short_name):
            edited[short_name] = found
    return edited


def _import_closure(
    roots: Iterable[ModuleType], is_followed: Callable[[Path], bool]
) -> Iterator[Module]:
    """Yields the roots, and each module that they import by way of followed files alone."""
    waiting = [module for root in roots for module in _find_module(root.__name__)]
    seen = set()
    for module in waiting:
        if module.name not in seen:
            seen.add(module.name)
            if module.name not in sys.modules:
                _not_yet_imported.setdefault(module, _source(module.file))
            yield module
            imported = (other for name in _imports(module) for other in _find_module(name))
            waiting += [other for other in imported if is_followed(other.file)]


def _imports(module: Module) -> Iterator[str]:
    """The modules that a file imports, also inside functions that may not have run yet."""
    is_package = module.file.stem == "__init__"
    package = module.name if is_package else module.name.rpartition(".")[0]
    for node in ast.walk(ast.parse(module.file.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                parent = resolve_name("." * node.level + (node.module or ""), package)
                yield parent
                yield from (f"{parent}.{alias.name}" for alias in node.names)


def _find_module(name: str) -> list[Module]:
    """The module with this name, if it has a source file. It is not imported."""
    if name in sys.modules:
        candidates = [Path(getattr(sys.modules[name], "__file__", None) or "")]
    else:
        # An editable install finds gccp through a hook, and not on sys.path.
        stems = [Path(folder, *name.split(".")) for folder in (*sys.path, str(PACKAGE.parent))]
        candidates = [file for stem in stems for file in (stem / "__init__.py", Path(f"{stem}.py"))]
    files = (file for file in candidates if file.suffix == ".py" and file.is_file())
    file = next(files, None)
    return [Module(name, file)] if file else []


def _source(file: Path) -> str:
    """Line ends are normalised, so that a checkout on Windows has the same hash."""
    return b"\n".join(file.read_bytes().splitlines()).decode("latin-1")


def _short_name(file: Path) -> str:
    """A name that is the same on every machine."""
    file = file.resolve()
    if file.is_relative_to(PACKAGE):
        return file.relative_to(PACKAGE).as_posix()
    return f"{file.parent.name}/{file.name}" if file.stem == "__init__" else file.name
