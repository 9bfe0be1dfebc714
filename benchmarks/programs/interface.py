"""Reranks a file of queries and candidates through one of gccp's Python interfaces.

Arguments: the interface, the file, and the JSON of `Reranker.load`'s settings.
"""

import json
import sys
from pathlib import Path
from typing import Any

from gccp import Reranker


def python(reranker: Reranker, queries: Any, passages: Any, scores: Any) -> None:
    reranker.rerank_many(queries, passages, scores)


def langchain(reranker: Reranker, queries: Any, passages: Any, _: Any) -> None:
    from langchain_core.documents import Document

    from gccp.integrations.langchain import GccpCompressor

    compressor = GccpCompressor(reranker=reranker)
    for query, texts in zip(queries, passages, strict=True):
        compressor.compress_documents(list(map(Document, texts)), query)


def pyterrier(reranker: Reranker, queries: Any, passages: Any, scores: Any) -> None:
    import pandas as pd

    from gccp.integrations.pyterrier import GccpTransformer

    rows = [
        {"qid": str(number), "query": query, "docno": str(rank), "text": text, "score": score}
        for number, query in enumerate(queries)
        for rank, (text, score) in enumerate(zip(passages[number], scores[number], strict=True))
    ]
    GccpTransformer(reranker).transform(pd.DataFrame(rows))


if __name__ == "__main__":
    interface = {"python": python, "langchain": langchain, "pyterrier": pyterrier}[sys.argv[1]]
    interface(Reranker.load(**json.loads(sys.argv[3])), *json.loads(Path(sys.argv[2]).read_bytes()))
