"""Zero-shot reranking with language models: GCCP, PAGC and the methods they are compared with."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gccp.errors import GccpError, GccpWarning

if TYPE_CHECKING:
    from gccp.hits import Hit, Hits
    from gccp.reranker import Reranker

__version__ = "0.4.0"
__all__ = ["GccpError", "GccpWarning", "Hit", "Hits", "Reranker"]


def __getattr__(name: str) -> Any:
    """Imports the reranker at first use, so that commands that only read files start quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'gccp' has no attribute {name!r}")
    return getattr(import_module("gccp.reranker"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
