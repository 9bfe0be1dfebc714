"""BM25 without Java, as near to Lucene's as bm25s gets."""

import logging
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from gccp.data.types import Document, Run
from gccp.progress import progress_bar
from gccp.spool import SpooledDict

# Pyserini's defaults, which the paper uses.
K1 = 0.9
B = 0.4


def search(documents: Iterable[Document], queries: Mapping[str, str], hits: int) -> Run:
    import bm25s
    import Stemmer

    logging.getLogger("bm25s").setLevel(logging.WARNING)
    ids: dict[str, None] = {}

    def passages() -> Iterator[str]:
        for document in progress_bar(documents, description="Indexing", unit="doc"):
            if document.id not in ids:
                ids[document.id] = None
                yield document.passage

    # Lucene keeps words of one letter, such as the D of vitamin D.
    analysis = {
        "token_pattern": r"\w+",
        "stemmer": Stemmer.Stemmer("porter"),
        "show_progress": False,
    }
    tokens = bm25s.tokenize(passages(), **analysis)
    if not any(tokens.ids):
        return {}
    index = bm25s.BM25(k1=K1, b=B, method="lucene")
    index.index(tokens, show_progress=False)

    names = list(ids)
    run: SpooledDict[dict[str, float]] = SpooledDict()
    query_words = bm25s.tokenize(list(queries.values()), return_ids=False, **analysis)
    for query, words in zip(queries, query_words, strict=True):
        if known := [word for word in words if word and word in index.vocab_dict]:
            scores = index.get_scores(known)
            last = np.partition(scores, -hits)[-hits] if len(scores) > hits else 0
            matches = np.flatnonzero((scores > 0) & (scores >= last))
            best = sorted(matches, key=lambda at: (-scores[at], names[at]))[:hits]
            run[query] = {names[at]: float(scores[at]) for at in best}
    return run
