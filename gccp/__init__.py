"""Zero-shot reranking with language models: GCCP, PAGC and the methods they are compared with."""

from gccp.errors import GccpError
from gccp.reranker import Hit, Hits, Reranker

__version__ = "0.1.0"
__all__ = ["GccpError", "Hit", "Hits", "Reranker"]
