"""What users wait for: each interface from its start to its result, on a small and a large input.

The inputs are DL20's, on which nothing was tuned. The model is Flan-T5-small, with RG-YN.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks import checkouts
from benchmarks.checkouts import PROGRAMS, Checkout, Finished
from benchmarks.sample import first_queries, prepared
from benchmarks.serve import post, serving
from gccp._internal.terminal import aligned
from gccp.data.types import Query

Case = Callable[[Checkout, Path], Finished]
SIZES = {"small": (1, 10), "large": (5, 100)}  # queries, and the candidates of each
# Every version then reads as much of each passage.
SETTINGS = {
    "model": "flan-t5-small",
    "method": "rg-yn",
    "model.precision": "float32",
    "max_tokens.doc": 128,
    "long_documents": "cut",
}
OVERRIDES = [f"{key}={value}" for key, value in SETTINGS.items()]


def queries_of(size: str) -> list[Query]:
    return list(first_queries(*SIZES[size], "dl20")[1].queries)


def readme(checkout: Checkout, _: Path) -> Finished:
    return checkout.run("python", PROGRAMS / "first_result.py")


def library(interface: str, size: str, checkout: Checkout, folder: Path) -> Finished:
    file = folder / "queries.json"
    file.write_text(checkouts.as_json(queries_of(size)))
    return checkout.run("python", PROGRAMS / "interface.py", interface, file, json.dumps(SETTINGS))


def command_line(size: str, checkout: Checkout, folder: Path) -> Finished:
    limit, depth = SIZES[size]
    extent = [f"dataset={prepared('dl20')}", f"limit={limit}", f"depth={depth}"]
    return checkout.run("python", "run.py", *OVERRIDES, *extent, *_folders(folder))


def server(size: str, checkout: Checkout, _: Path) -> Finished:
    bodies = [
        {"query": query.text, "documents": [candidate.text for candidate in query.candidates]}
        for query in queries_of(size)
    ]
    start = time.perf_counter()
    with serving(OVERRIDES, checkout) as (url, process), ThreadPoolExecutor() as clients:
        replies = list(clients.map(partial(post, f"{url}/v2/rerank"), bodies))
        if not all(reply.scores for reply in replies):
            raise RuntimeError("The server lost a request.")
        return Finished("", time.perf_counter() - start, sum(process.cpu_times()[:2]))


def tables(size: str, checkout: Checkout, folder: Path) -> Finished:
    """Of the runs that this checkout ships, so that every version reads the same ones."""
    runs = checkouts.ROOT / "results" / ("nfcorpus" if size == "small" else "")
    return checkout.run("python", "-m", "gccp", "tables", "--runs", runs, "--to", folder)


def sweep(checkout: Checkout, folder: Path) -> Finished:
    runs = ["-m", "method=bm25", f"dataset={prepared('dl20')}", "depth=range(1,41)"]
    return checkout.run("python", "run.py", *runs, "limit=1,2,3,4,5", *_folders(folder))


def make(target: str, checkout: Checkout, folder: Path) -> Finished:
    """Runs the target's commands without its installs, and with no network."""
    venv = Path(checkout.python).parents[1]
    installed = [f"--old-file={venv}/{stamp}" for stamp in (".core", ".extra-analysis")]
    arguments = " ".join(["action=plan", *_folders(folder)]) if target == "reproduce" else ""
    variables = [f"VENV={venv}", f"REBUILT={folder}", f"ARGS={arguments}"]
    script = checkout.run("make", "--dry-run", "--silent", *installed, target, *variables).output
    return checkout.run("sh", "-ec", script, HF_HUB_OFFLINE="1")


def _folders(folder: Path) -> list[str]:
    return [f"cache_dir={folder}/cache", f"output_dir={folder}/runs"]


INTERFACES: dict[str, Callable[[str, Checkout, Path], Finished]] = {
    **{name: partial(library, name) for name in ("python", "langchain", "pyterrier")},
    "command-line": command_line,
    "server": server,
    "tables": tables,
}
CASES: dict[str, Case] = {
    "readme": readme,
    **{f"{name}-{size}": partial(run, size) for name, run in INTERFACES.items() for size in SIZES},
    "sweep": sweep,
    "plan": partial(make, "reproduce"),
    "paper-rows": partial(make, "paper-rows"),
}


def timed(case: Case, checkout: Checkout) -> Finished:
    with tempfile.TemporaryDirectory() as folder:
        return case(checkout, Path(folder))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    checkouts.add_options(parser)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--rounds", type=int, default=1)
    options = parser.parse_args()
    versions = [*checkouts.others(options), checkouts.THIS]
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # users' Python keeps its bytecode
    units = [f"{version.name}: {unit}" for version in versions for unit in ("s", "CPU s")]
    rows = [["", *units, "ratio of CPU s"]]
    for name in options.cases:
        try:
            rounds = [[timed(CASES[name], v) for v in versions] for _ in range(options.rounds)]
        except RuntimeError as error:
            print(f"{name}: {error}", flush=True)
            continue
        figures = []
        for runs in zip(*rounds, strict=True):
            figures += [
                median(run.seconds for run in runs),
                median(run.cpu_seconds for run in runs),
            ]
        rows.append([name, *(f"{n:.1f}" for n in figures), f"{figures[-1] / figures[1]:.2f}"])
        print(*rows[-1], flush=True)
    print(f"\n{aligned(rows, range(1, 6))}")


if __name__ == "__main__":
    main()
