"""Compares `cut`, `best-window` and `windows` at several lengths, on SciFact and on long documents.

    python -m benchmarks.windows DATA_DIR

A long document is one of a DL19 query's top candidates, with that passage's grade. It lies at a
seeded random place among seven passages that were retrieved for other queries.
"""

import argparse
import random
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from gccp._internal.terminal import aligned
from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.data.types import Collection, Query
from gccp.reranker import Reranker
from gccp.runs.measures import HEADLINE, evaluate
from gccp.scheduling.scheduler import rank_all

SCIFACT_DEPTH = 10
DL19_DEPTH = 15
OTHER_PASSAGES = 7
SCORERS = {"cross-encoder": "cross-encoder", "RG-YN, Flan-T5-base": "rg-yn"}
# long_documents, max_tokens.doc and window_tokens
READINGS = [
    *(("cut", 128, 0), ("cut", 512, 0), ("best-window", 256, 0), ("best-window", 512, 0)),
    *(("windows", 128, 128), ("windows", 256, 256), ("windows", 512, 512), ("windows", 512, 256)),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data_dir", type=Path)
    parser.add_argument("--scifact-queries", type=int, default=40)
    parser.add_argument("--dl19-queries", type=int, default=16)
    parser.add_argument("--cache-dir", type=Path)
    options = parser.parse_args()
    collections = {
        "SciFact": _load("scifact", options.data_dir, SCIFACT_DEPTH, options.scifact_queries),
        "joined DL19": _joined(_load("dl19", options.data_dir, DL19_DEPTH, options.dl19_queries)),
    }
    for title, method in SCORERS.items():
        headings = (f"{name}: {value}" for name in collections for value in (HEADLINE, "tokens"))
        rows = [[title, "max_tokens.doc", "window_tokens", *headings]]
        for long_documents, length, window in READINGS:
            reranker = Reranker.load(
                "flan-t5-base",
                method,
                precision="float32",
                cache_dir=options.cache_dir,
                max_doc_tokens=length,
                long_documents=long_documents,
                window_tokens=window or length,
            )
            cells = (cell for data in collections.values() for cell in _measured(reranker, data))
            rows.append([long_documents, str(length), str(window or "-"), *cells])
        print(aligned(rows, range(1, 7)), end="\n\n", flush=True)


def _load(name: str, data_dir: Path, depth: int, limit: int) -> Collection:
    config = Composer().compose([f"dataset={name}"])
    config["dataset"]["data_dir"] = str(data_dir)
    return Builder(config, {}).dataset().load(depth, limit)


def _joined(collection: Collection) -> Collection:
    queries = []
    for query in collection.queries:
        chance = random.Random(query.id)
        others = (other for other in collection.queries if other.id != query.id)
        fillers = [candidate.text for other in others for candidate in other.candidates]
        documents = []
        for candidate in query.candidates:
            passages = [candidate.text, *chance.sample(fillers, OTHER_PASSAGES)]
            chance.shuffle(passages)
            documents.append(candidate._replace(text=" ".join(passages)))
        queries.append(Query(query.id, query.text, tuple(documents)))
    return Collection(queries, collection.qrels)


def _measured(reranker: Reranker, collection: Collection) -> Iterator[str]:
    """Yields nDCG@10, and the prompt tokens per query."""
    outcomes = rank_all(reranker.ranker, collection.queries)
    run = {outcome.query.id: outcome.draws[0].hits(outcome.query) for outcome in outcomes}
    yield f"{evaluate([run], collection.qrels, [HEADLINE])['mean'][HEADLINE]:.4f}"
    yield f"{fmean(outcome.ledger.total.prompt_tokens for outcome in outcomes):,.0f}"


if __name__ == "__main__":
    main()
