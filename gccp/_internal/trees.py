"""Walks settings, which are mappings and lists within each other."""

from collections.abc import Callable, Iterator
from typing import Any

Keys = tuple[Any, ...]


def nodes(tree: Any, keys: Keys = ()) -> Iterator[tuple[Keys, Any]]:
    """Yields every value with the keys that lead to it, each before the values within it."""
    yield keys, tree
    if isinstance(tree, dict | list):
        children = tree.items() if isinstance(tree, dict) else enumerate(tree)
        for key, child in children:
            yield from nodes(child, (*keys, key))


def targets(tree: Any) -> Iterator[dict[str, Any]]:
    """Yields the mappings that name a class or a function in `_target_`."""
    for _, node in nodes(tree):
        if isinstance(node, dict) and "_target_" in node:
            yield node


def rebuilt(tree: Any, change: Callable[[Any, Any], Any]) -> Any:
    """A copy in which each value is `change(value, copy)`, where `copy` has changed children."""
    copy = tree
    if isinstance(tree, dict):
        copy = {key: rebuilt(child, change) for key, child in tree.items()}
    elif isinstance(tree, list):
        copy = [rebuilt(child, change) for child in tree]
    return change(tree, copy)
