"""Runs the paper's sweep with workers, and the server, as a user does from the command line."""

import json
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch

from benchmarks import stock
from benchmarks.checkouts import THIS
from benchmarks.contenders import Ours
from benchmarks.gpu import shapes
from benchmarks.gpu.setup import Setup, rms_error
from benchmarks.serve import post, serving
from gccp.data.trec import read_trec_run

QUERIES = 4
ALLOWED = 0.1  # in the logarithm of a probability, for bfloat16
PAPERS_READING = ["max_tokens.doc=128", "max_tokens.query=128", "long_documents=cut"]


def save(shape: str, setup: Setup, folder: Path, device: str) -> None:
    shapes.describe(shape, setup.inputs, folder, setup.is_tiny)
    model = shapes.random_model(folder, torch.bfloat16, device)
    model.save_pretrained(folder, max_shard_size="2GB")


def with_weights(shape: str, setup: Setup) -> Path:
    """A folder that any program can load. Making it leaves the GPU free for workers."""
    folder = setup.scratch / "saved" / shape
    if not folder.exists():
        save(shape, setup, folder, "cpu")
    return folder


def run_sweep(setup: Setup) -> None:
    """The README's command and `gccp tables`. It comes first, while no GPU is in use."""
    runs = setup.scratch / "runs"
    model = _model(setup)
    workers = "workers=2" if setup.device == "cpu" else "workers=auto"
    settings = [*model, *setup.dataset, f"limit={2 if setup.is_tiny else QUERIES}", workers]
    folders = [f"cache_dir={setup.scratch}/cache", f"output_dir={runs}"]
    sweep = THIS.run("python", "run.py", "-m", "anchor=spectral,top,random", *settings, *folders)
    THIS.run("python", "-m", "gccp", "tables", "--runs", runs, "--to", setup.scratch / "tables")
    made = [path.parent for path in runs.rglob("provenance.json")]
    (spectral,) = (folder for folder in made if "spectral" in folder.name)
    provenance = json.loads((spectral / "provenance.json").read_bytes())
    found = read_trec_run(spectral / "components/rg-yn.trec")
    error = _error(found, setup)
    engine = provenance["models"][0]["loaded"]
    figures = (
        f"error {error:.1e}, {provenance['processes']} workers, {engine}, {sweep.seconds:.0f} s"
    )
    passes = len(made) == 3 and error <= ALLOWED and engine == "TunedT5"
    setup.report("large: three anchors with workers, then tables", figures, passes)


def run_server(setup: Setup) -> None:
    queries = setup.queries(QUERIES)
    bodies = [{"query": q.text, "documents": [c.text for c in q.candidates]} for q in queries]
    settings = [*_model(setup), "method=rg-yn", *PAPERS_READING, "adapt_text=false"]
    with serving(settings) as (url, _), ThreadPoolExecutor(len(bodies)) as clients:
        replies = list(clients.map(partial(post, f"{url}/v2/rerank"), bodies))
    found = {
        query.id: {query.candidates[index].id: score for index, score in reply.scores.items()}
        for query, reply in zip(queries, replies, strict=True)
    }
    error = _error(found, setup)
    figures = f"error {error:.1e}, {len(replies)} requests at once"
    setup.report("large: the server", figures, error <= ALLOWED)


def _model(setup: Setup) -> list[str]:
    model = ["model=t5", f"model.name={with_weights('large', setup)}", "relevance=normalized"]
    return [
        *model,
        f"model.device={setup.device}",
        *(f"{k}={v}" for k, v in setup.overrides.items()),
    ]


def _error(found: Mapping[str, Mapping[str, float]], setup: Setup) -> float:
    """Of RG-YN's probabilities, against stock transformers in float32."""
    model = {"model": "t5", "model.name": str(with_weights("large", setup))}
    ours = Ours("rg-yn", model | {"model.device": setup.device, "model.precision": "float32"})
    weights = ours.backend.load_weights()
    mine = []
    theirs = []
    for query in setup.queries(QUERIES):
        no, yes = np.array(stock.logprobs(weights, ours.encoded(query))).T
        theirs.append(yes - np.logaddexp(no, yes))
        mine.append(np.log([found[query.id][candidate.id] for candidate in query.candidates]))
    return rms_error(mine, theirs)
