"""gccp beside llm-rankers, a stock loop, CTranslate2, llama.cpp and sentence-transformers.

The score cache is off.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean

import torch
import transformers

import gccp
from benchmarks import checkouts
from benchmarks.contenders import Contender, Ours, model_settings, unload_all
from benchmarks.ctranslate2 import translator
from benchmarks.lineups import METHODS, MIXTURES, SELECTIVE, SORTS, lineup
from benchmarks.llama_cpp import CONVERTIBLE, LlamaCpp
from benchmarks.meters import Reading, cpu_clock, encoder_operations, measure, product_peak
from benchmarks.sample import first_queries
from gccp._internal.terminal import aligned
from gccp.data.types import Collection, Query
from gccp.errors import GccpError
from gccp.runs.measures import HEADLINE, evaluate

Readings = dict[str, list[Reading]]
T5_METHODS = ("scout", "rg-yn", "qg", "gccp", "setwise", "cross-encoder")
CAUSAL_METHODS = ("pagc-qyg", "pagc-yg")


def turns(
    field: dict[str, Contender], queries: Sequence[Query], unload: Callable[[], None] | None
) -> Iterator[tuple[str, Query]]:
    """Interleaved, unless each contender must `unload` before the next. All are warmed first."""
    for names in [[name] for name in field] if unload else [list(field)]:
        for name in names:
            field[name](queries[0]._replace(candidates=queries[0].candidates[-2:]))
        for turn, query in enumerate(queries):
            # The order flips each turn, so that a drifting machine favours no one.
            yield from ((name, query) for name in names[:: -1 if turn % 2 else 1])
        if unload:
            unload()


def compare(
    method: str,
    field: dict[str, Contender],
    collection: Collection,
    unload: Callable[[], None] | None,
    options: argparse.Namespace,
) -> str:
    versions = [other.name for other in checkouts.others(options)]
    in_other_processes = ("llama.cpp", *versions, "gccp ") if versions else ("llama.cpp",)
    queries = collection.queries
    readings: Readings = defaultdict(list)
    shares: dict[str, list[float]] = defaultdict(list)
    for name, query in turns(field, queries, unload):
        contender = field[name]
        is_t5 = isinstance(contender, Ours) and contender.backend.config.is_encoder_decoder
        if options.cpu_time:
            reading = measure(partial(contender, query), cpu_clock)
        elif isinstance(contender, Ours) and is_t5 and method not in (*SORTS, *MIXTURES):
            reading, share = _with_share_of_peak(contender, query)
            shares[name].append(share)
        else:
            reading = measure(partial(contender, query))
        readings[name].append(reading)

    yardstick = next(iter(readings.values()))
    rows = [[method, "s/query", "speed-up", "range", "of peak", "extra MB", HEADLINE, "agreement"]]
    for name, timings in readings.items():
        ratios = [
            theirs.seconds / mine.seconds for theirs, mine in zip(yardstick, timings, strict=True)
        ]
        seconds = fmean(reading.seconds for reading in timings)
        run = {query.id: reading.result for query, reading in zip(queries, timings, strict=True)}
        memory = f"{max(reading.extra_bytes for reading in timings) / 1e6:.0f}"
        rows.append(
            [
                name,
                f"{seconds:.2f}",
                f"{fmean(reading.seconds for reading in yardstick) / seconds:.2f}x",
                f"{min(ratios):.2f}-{max(ratios):.2f}",
                f"{fmean(shares[name]):.0%}" if shares[name] else "-",
                "-" if name.startswith(in_other_processes) else memory,
                f"{evaluate([run], collection.qrels, [HEADLINE])['mean'][HEADLINE]:.4f}",
                _agreement(method, name, readings),
            ]
        )
    return aligned(rows, range(1, 8))


def _with_share_of_peak(ours: Ours, query: Query) -> tuple[Reading, float]:
    placement = ours.backend.placement
    before = product_peak(placement.precision, placement.device)
    reading = measure(partial(ours, query))
    peak = max(before, product_peak(placement.precision, placement.device))
    lengths = [len(request.prompt) for request in set(ours.encoded(query))]
    return reading, encoder_operations(ours.backend.config, lengths) / reading.seconds / peak


def _agreement(method: str, name: str, readings: Readings) -> str:
    """With the first rival that computes the same score: llm-rankers' QG is another one."""
    rivals = [
        rival for rival in readings if not (method == "qg" and rival.startswith("llm-rankers"))
    ]
    if method in SELECTIVE or name == rivals[0] or name.startswith(("llm-rankers", "stock")):
        return "-"
    pairs = [(a.result, b.result) for a, b in zip(readings[name], readings[rivals[0]], strict=True)]
    if method in SORTS:
        return f"same top 10 in {sum(_top(a) == _top(b) for a, b in pairs)} of {len(pairs)}"
    return f"within {max(abs(a[doc] - b[doc]) for a, b in pairs for doc in a):.1e}"


def _top(scores: dict[str, float]) -> list[str]:
    return sorted(scores, key=lambda doc: -scores[doc])[:10]


def report(model: str, collection: Collection, options: argparse.Namespace) -> None:
    backend = Ours("qg", model_settings(model)).backend
    device = backend.placement.device
    is_t5 = backend.config.is_encoder_decoder
    print(f"\n{model} on {backend.hardware()}, where auto is {backend.placement.precision}")
    methods = options.methods or (T5_METHODS if is_t5 else CAUSAL_METHODS)
    server = LlamaCpp(model, options.gguf)
    obstacle = "the model is no decoder-only one" if is_t5 else server.obstacle()
    if obstacle and "pagc-yg" in methods:
        print(f"llama.cpp is left out: {obstacle}.")

    def unload() -> None:
        server.stop()
        translator.cache_clear()
        unload_all(device)

    try:
        for method in methods:
            field = lineup(model, method, None if obstacle else server, checkouts.others(options))
            field = {name: field[name] for name in field if name.startswith(tuple(options.only))}
            one_at_a_time = options.one_at_a_time or device != "cpu"
            table = compare(method, field, collection, unload if one_at_a_time else None, options)
            print(f"\n{table}", flush=True)
    finally:
        unload()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--model", nargs="+", default=["flan-t5-base", CONVERTIBLE], help="or a hub name or folder")
    add("--methods", nargs="+", choices=METHODS)
    add("--only", nargs="+", default=[""], help="contenders, by the start of their names")
    add("--queries", type=int, default=3)
    add("--depth", type=int, default=100)
    add("--gguf", type=Path, help="the model's weights for llama.cpp")
    add("--one-at-a-time", action="store_true", help="load one contender at a time, as on a GPU")
    add("--cpu-time", action="store_true", help="count CPU seconds, for a machine that is busy")
    checkouts.add_options(parser)
    options = parser.parse_args()
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        description, collection = first_queries(options.queries, options.depth)
        libraries = (gccp, torch, transformers)
        print(", ".join(f"{library.__name__} {library.__version__}" for library in libraries))
        print(description)
        for model in options.model:
            report(model, collection, options)
    except GccpError as error:
        raise SystemExit(f"error: {error}") from None


if __name__ == "__main__":
    main()
