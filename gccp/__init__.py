"""Zero-shot reranking with language models: GCCP, PAGC and the methods they are compared with."""

from gccp.errors import GccpError, GccpWarning
from gccp.hits import Hit, Hits
from gccp.reranker import Reranker

__version__ = "0.2.0"
__all__ = ["GccpError", "GccpWarning", "Hit", "Hits", "Reranker"]
