"""Keeps the imports of earlier releases working, for modules that have moved since."""

import sys
from collections.abc import Mapping
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and those that now hold what it had.
MOVED: dict[str, tuple[str, ...]] = {
    "gccp.rankers.base": ("gccp.scheduling.ranker",),
    "gccp.rankers.task": ("gccp.scheduling.task",),
    "gccp.rankers.label_prompt": ("gccp.rankers.shared.label_prompt", __name__),
}


def token_limits(max_tokens: Mapping[str, int]) -> dict[str, int]:
    """What plug-ins for release 0.1 call in place of `TokenLimits`."""
    import_module("gccp.rankers.shared.label_prompt").TokenLimits(max_tokens)
    return dict(max_tokens)


class _OldModules(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        for name in reversed(MOVED[module.__name__]):
            contents = vars(import_module(name))
            vars(module).update({key: contents[key] for key in contents if key[0] != "_"})


sys.meta_path.append(_OldModules())
