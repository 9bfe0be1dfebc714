"""A hash of a plug-in's source, so that edited code makes another run."""

import ast
import pydoc
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import ModuleType

from gccp.digest import digest
from gccp.tracebacks import is_users_file


def source_digest(target: str) -> str:
    """Covers the module that defines `target`, and the user's other modules that it imports."""
    named = (target.rsplit(".", cuts)[0] for cuts in range(1, target.count(".") + 1))
    defining = getattr(pydoc.locate(target), "__module__", None)
    modules = [sys.modules[name] for name in (*named, defining) if name in sys.modules]
    # The module that `_target_` names counts wherever it lies, also inside gccp.
    return _digest_as_imported(modules[0], modules[-1]) if modules else ""


@cache
def _digest_as_imported(*roots: ModuleType) -> str:
    """Cached, since Python goes on with the code that it imported if the file is edited."""
    waiting = [(module.__name__, _file_of(module.__name__)) for module in roots]
    sources: dict[str, str] = {}
    for name, file in waiting:
        if file and name not in sources:
            # Line ends are left out, so that a checkout on Windows has the same hash.
            source = b"\n".join(file.read_bytes().splitlines())
            sources[name] = source.decode("latin-1")
            package = name if file.stem == "__init__" else name.rpartition(".")[0]
            imported = ((other, _file_of(other)) for other in _imports(source, package))
            waiting += [(other, path) for other, path in imported if path and is_users_file(path)]
    return digest(sources)


def _imports(source: bytes, package: str) -> Iterator[str]:
    """The modules that a file imports, also inside functions that may not have run yet."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                parent = resolve_name("." * node.level + (node.module or ""), package)
                yield from (parent, *(f"{parent}.{alias.name}" for alias in node.names))


def _file_of(name: str) -> Path | None:
    """Finds a module's file without importing it."""
    if name in sys.modules:
        candidates = [Path(getattr(sys.modules[name], "__file__", None) or "")]
    else:
        stems = [Path(folder, *name.split(".")) for folder in sys.path]
        candidates = [p for stem in stems for p in (stem / "__init__.py", Path(f"{stem}.py"))]
    return next((path for path in candidates if path.suffix == ".py" and path.is_file()), None)
