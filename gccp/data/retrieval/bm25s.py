"""BM25 without Java, with the settings of bm25s that are closest to Lucene's."""

import logging
import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from gccp._internal.progress import progress_bar
from gccp._internal.spool import SpooledDict
from gccp.data.retrieval.checks import check_readable
from gccp.data.types import Document, Run

# Pyserini's defaults, which the paper uses.
K1 = 0.9
B = 0.4
# Thai, Lao, Burmese, Khmer, Japanese and Chinese put no spaces between words.
UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]")


def search(documents: Iterable[Document], queries: Mapping[str, str], hits: int) -> Run:
    import bm25s
    import Stemmer

    logging.getLogger("bm25s").setLevel(logging.WARNING)
    ids = []

    def passages() -> Iterator[str]:
        for document in progress_bar(documents, description="Indexing", unit="doc"):
            ids.append(document.id)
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

    run: SpooledDict[dict[str, float]] = SpooledDict()
    query_words = bm25s.tokenize(list(queries.values()), return_ids=False, **analysis)
    unreadable = []
    for (query, text), words in zip(queries.items(), query_words, strict=True):
        known = [word for word in words if word and word in index.vocab_dict]
        is_unspaced = 2 * len(UNSPACED.findall(text)) > sum(map(str.isalpha, text))
        if is_unspaced and not any(map(UNSPACED.search, known)):
            unreadable.append(query)
        if known:
            scores = index.get_scores(known)
            last = np.partition(scores, -hits)[-hits] if len(scores) > hits else 0
            matches = np.flatnonzero((scores > 0) & (scores >= last))
            best = sorted(matches, key=lambda doc: (-scores[doc], ids[doc]))[:hits]
            run[query] = {ids[doc]: float(scores[doc]) for doc in best}
    remedy = "bm25s splits words at spaces: use dataset.retriever=lucene, or give a run file."
    check_readable(unreadable, len(queries), "queries", remedy)
    return run
