"""`gccp serve` under many clients, against `rerank_many` on the same requests."""

import argparse
import json
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path
from typing import Any, NamedTuple
from urllib.request import ProxyHandler, build_opener

import numpy as np
import psutil

from benchmarks.checkouts import THIS, Checkout
from benchmarks.sample import first_queries
from gccp import Reranker

Body = dict[str, Any]
ROUNDS = 4  # the two take turns, since a shared machine's speed drifts


class Reply(NamedTuple):
    seconds: float
    scores: dict[int, float]  # empty if the request was lost


@contextmanager
def serving(
    overrides: Sequence[str], checkout: Checkout = THIS
) -> Iterator[tuple[str, psutil.Process]]:
    with tempfile.NamedTemporaryFile() as log:
        command = ["python", "-m", "gccp", "serve", "server.port=0", *overrides]
        with checkout.start(command, stderr=log) as process:
            try:
                while not (url := re.search(r" at (http[^,]*)", Path(log.name).read_text())):
                    if process.poll() is not None:
                        raise RuntimeError(Path(log.name).read_text())
                    time.sleep(0.1)
                yield url[1], psutil.Process(process.pid)
            finally:
                process.terminate()


def post(url: str, body: Body) -> Reply:
    start = time.perf_counter()
    try:
        with build_opener(ProxyHandler({})).open(url, json.dumps(body).encode()) as response:
            results = json.load(response)["results"]
    except OSError:
        results = []
    return Reply(time.perf_counter() - start, {r["index"]: r["relevance_score"] for r in results})


def distinct_requests(count: int, documents: int) -> list[Body]:
    """No prompt comes twice, since a repeat within a batch would be free."""
    about, collection = first_queries(43, 100)
    print(f"{about}, as {count:,} requests of {documents} documents.")
    lists = [
        (query.text, [candidate.text for candidate in query.candidates[start : start + documents]])
        for start in range(0, 100, documents)
        for query in collection.queries
    ]
    repeated = enumerate(islice(cycle(pair for pair in lists if pair[1]), count))
    return [
        {"query": f"{query} {number}", "documents": documents}
        for number, (query, documents) in repeated
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="flan-t5-small")
    parser.add_argument("--method", default="rg-yn")
    for name, default in (("clients", 32), ("requests", 2000), ("documents", 5)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    bodies = distinct_requests(options.requests, options.documents)
    reranker = Reranker.load(options.model, options.method, precision="float32")
    reranker.rerank(bodies[0]["query"], bodies[0]["documents"])
    settings = [f"model={options.model}", f"method={options.method}", "model.precision=float32"]
    replies: list[Reply] = []
    library = served = difference = 0.0
    with serving(settings) as (url, process), ThreadPoolExecutor(options.clients) as clients:
        for share in (bodies[number::ROUNDS] for number in range(ROUNDS)):
            start = time.perf_counter()
            rankings = reranker.rerank_many(
                [body["query"] for body in share], [body["documents"] for body in share]
            )
            between = time.perf_counter()
            new = list(clients.map(lambda body: post(f"{url}/v2/rerank", body), share))
            library = library + between - start
            served = served + time.perf_counter() - between
            replies += new
            for hits, reply in zip(rankings, new, strict=True):
                gaps = (
                    abs(reply.scores[h.index] - h.probability)
                    for h in hits
                    if reply.scores and h.probability
                )
                difference = max([difference, *gaps])
            print(f"After {len(replies):,} requests: {process.memory_info().rss / 1e6:.0f} MB")
    median, tail = np.percentile([reply.seconds for reply in replies], [50, 99])
    print(
        f"rerank_many: {len(bodies) / library:.2f} requests a second. {options.clients} clients: "
        f"{len(bodies) / served:.2f}, or {library / served:.1%}. Latency: median {median:.2f} s, "
        f"99th percentile {tail:.2f} s. Lost: {sum(not reply.scores for reply in replies)}. "
        f"Scores within {difference:.1e}."
    )


if __name__ == "__main__":
    main()
