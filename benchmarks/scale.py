"""Time and memory at sizes beyond the paper's, on generated data. Each case is its own process."""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import numpy as np

from gccp._internal.digest import digest
from gccp.cache.answers import CachePart
from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.lm.requests import OUTSIDE_MODEL, Answer, Cost
from gccp.runs.read import stored_runs

RUN = [sys.executable, str(Path(__file__).parents[1] / "run.py")]
PAPERS_READING = ["max_tokens.doc=128", "long_documents=cut", "adapt_text=false"]
# In a process of its own, since a child's peak memory starts at its parent's.
TOY_MODEL = """
import sys
from transformers import AutoTokenizer, T5Config, T5ForConditionalGeneration, set_seed
set_seed(0)
shape = {"d_model": 16, "d_kv": 8, "num_heads": 2, "d_ff": 16, "num_layers": 1}
T5ForConditionalGeneration(T5Config(**shape, decoder_start_token_id=0)).save_pretrained(sys.argv[1])
AutoTokenizer.from_pretrained("google/flan-t5-small").save_pretrained(sys.argv[1])
"""
LOOK_UP = """
import sys, time
from pathlib import Path
from gccp._internal.digest import digest
from gccp.cache.answers import CachePart
start = time.perf_counter()
store = CachePart(Path(sys.argv[1]))
for query in range(int(sys.argv[2])):
    assert len(store.find({digest(query)[:16]: [digest(n) for n in range(300)]})) == 300
print(f"{time.perf_counter() - start:.2f} s in the store")
"""


def in_process(command: list[str]) -> str:
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    output = process.stdout.read().strip() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    note = f", {output}" if "\n" not in output else ""
    return f"{time.perf_counter() - start:.1f} s, peak {usage.ru_maxrss * 1024 / 1e6:.0f} MB{note}"


def generate(folder: Path, queries: int, hits: int, sentences: int, documents: int = 0) -> None:
    """Words are drawn by Zipf's law, so that the sentence graph has edges as real ones do."""
    draw = random.Random(0)
    documents = documents or queries * hits
    syllables = [consonant + vowel for consonant in "bdfklmnprstv" for vowel in "aeiou"]
    words = [first + second for first in syllables for second in syllables]
    weights = np.cumsum(1 / np.arange(10, len(words) + 10)).tolist()
    pool = [
        " ".join(draw.choices(words, cum_weights=weights, k=14)).capitalize() + "."
        for _ in range(50_000)
    ]
    folder.mkdir()
    with (folder / "corpus.jsonl").open("w") as corpus:
        for doc in range(documents):
            corpus.write(
                json.dumps({"_id": str(doc), "text": " ".join(draw.choices(pool, k=sentences))})
                + "\n"
            )
    (folder / "queries.tsv").write_text("".join(f"{q}\t{pool[q][:30]}\n" for q in range(queries)))
    with (folder / "run.trec").open("w") as file:
        for query in range(queries):
            for rank, doc in enumerate(draw.sample(range(documents), hits), 1):
                file.write(f"{query} Q0 {doc} {rank} {-rank} generated\n")


def rerank(folder: Path, *overrides: str) -> str:
    output = Path(tempfile.mkdtemp(dir=folder.parent))
    local = ["dataset=local", f"dataset.path={folder}", f"output_dir={output}", "cache_dir=null"]
    measured = in_process([*RUN, *local, "model=flan-t5-small", *PAPERS_READING, *overrides])
    rows = next(stored_runs(output)).costs["per_query"].values()
    prompts, seconds = (sum(row[key] for row in rows) for key in ("prompts", "seconds"))
    if not prompts:
        return measured
    outside = sum(row["components"][OUTSIDE_MODEL]["seconds"] for row in rows)
    each = f"{1000 * seconds / prompts:.2f} ms each, {outside / seconds:.1%} outside the model"
    return f"{measured}, {prompts:,} prompts, {each}"


def corpus(root: Path) -> None:
    for documents in (10_000, 1_000_000):
        generate(folder := root / str(documents), 50, 100, 5, documents)
        print(f"corpus of {documents:,}: {rerank(folder, 'method=bm25')}")


def run(root: Path) -> None:
    """As large as MS MARCO dev: 6,980 queries with 1,000 hits each. The corpus is smaller."""
    generate(folder := root / "dev", 6980, 1000, 4, 2_000_000)
    with (folder / "run.trec").open() as lines:
        judged = (line.split() for line in islice(lines, 3, None, 1000))
        (folder / "qrels.txt").write_text(
            "".join(f"{cells[0]} 0 {cells[2]} 1\n" for cells in judged)
        )
    for setting in ("depth=100", "limit=5"):
        print(f"run of 6,980,000 lines, {setting}: {rerank(folder, 'method=bm25', setting)}")


def cache(root: Path) -> None:
    store = CachePart(root)
    answers = {
        digest(n): Answer((-0.123456789, -2.345678901), "", Cost(1, 99, 1, 0, 0.0123), "a GPU")
        for n in range(5000)
    }
    for query in range(2000):
        store.add(digest(query)[:16], answers)
    for queries in (1, 43, 400):
        measured = in_process([sys.executable, "-c", LOOK_UP, str(root), str(queries)])
        print(f"cache of 10,000,000, {queries} queries looked up: {measured}")


def aggregators(_: Path) -> None:
    composer = Composer()
    scores = np.random.default_rng(0).random((7, 1000))
    for name in composer.sources.choices("aggregation"):
        config = composer.compose([f"aggregation={name}"])
        aggregate = Builder(config, {}).build(config["aggregation"])
        start = time.perf_counter()
        aggregate(scores)
        print(f"{name}, 7 voters and 1,000 candidates: {time.perf_counter() - start:.3f} s")


def depth(root: Path) -> None:
    generate(folder := root / "long", 1, 1000, 60)
    for setting in ("depth=100", "depth=1000", "m=100"):
        print(
            f"GCCP, documents of 60 sentences, {setting}: {rerank(folder, 'method=gccp', setting)}"
        )


def queries(root: Path) -> None:
    """A one-layer random model: it makes 500,000 prompts affordable, and hides no overhead."""
    subprocess.run([sys.executable, "-c", TOY_MODEL, root / "toy"], check=True)
    toy = [
        f"model.name={root / 'toy'}",
        "model.precision=float32",
        "method=rg-yn",
        "max_tokens.doc=16",
    ]
    for count in (500, 5000):
        generate(folder := root / str(count), count, 100, 4)
        print(f"RG-YN, {count:,} queries: {rerank(folder, *toy)}")


def memory(root: Path) -> None:
    """Forty GCCP prompts fill a batch, so a longer run peaks no higher."""
    generate(folder := root / "large", 1, 40, 12)
    large = ["model=flan-t5-large", "model.precision=float32", "method=pagc-qyg"]
    print(f"PAGC-QYG with Flan-T5-large, whose weights take 3.1 GB: {rerank(folder, *large)}")


CASES: dict[str, Callable[[Path], None]] = {
    case.__name__: case for case in (corpus, run, cache, aggregators, depth, queries, memory)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    for name in parser.parse_args().cases:
        with tempfile.TemporaryDirectory() as root:
            CASES[name](Path(root))


if __name__ == "__main__":
    main()
