"""gccp beside llm-rankers and a stock transformers loop: one process, interleaved, no cache."""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from statistics import fmean

import transformers

from benchmarks.contenders import Contender, Ours, peer, stock_loop, stock_pagc
from benchmarks.meters import Reading, encoder_operations, measure, product_peak
from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.data.types import Query
from gccp.experiment.console import table
from gccp.lm.device import has_int8

SORTS = ("setwise", "prp-heapsort", "setwise-bubblesort", "prp-sliding")


def contenders(model: str, method: str) -> dict[str, Contender]:
    """The first is the yardstick. RG-YN, the headline, has the whole field."""
    if method == "adaptive":
        return {
            "PAGC-QYG, stock loop float32": stock_pagc(model),
            "adaptive auto": Ours(model, method, "auto"),
        }
    exact = Ours(model, method, "float32")
    field: dict[str, Contender] = {}
    if method != "gccp":  # which llm-rankers lacks
        field["llm-rankers float32"] = peer(exact, method, "float32")
    if method == "rg-yn":
        field["llm-rankers bfloat16"] = peer(exact, method, "bfloat16")
    if method not in SORTS:
        field["stock loop float32"] = stock_loop(exact, "float32")
    field |= {"gccp float32": exact, "gccp auto": Ours(model, method, "auto")}
    if method == "rg-yn" and exact.backend.placement.device == "cpu" and has_int8():
        field["gccp int8"] = Ours(model, method, "int8")
    return field


def compare(model: str, method: str, queries: Sequence[Query]) -> str:
    field = contenders(model, method)
    for contender in field.values():
        contender(queries[0]._replace(candidates=queries[0].candidates[:2]))  # loads and warms
    readings: dict[str, list[Reading]] = defaultdict(list)
    shares: dict[str, list[float]] = defaultdict(list)
    for turn, query in enumerate(queries):
        # The order flips each turn, so that a drifting machine favours no one.
        for name in list(field)[:: -1 if turn % 2 else 1]:
            contender = field[name]
            if isinstance(contender, Ours) and method not in (*SORTS, "adaptive"):
                reading, share = _with_share_of_peak(contender, query)
                shares[name].append(share)
            else:
                reading = measure(partial(contender, query))
            readings[name].append(reading)

    yardstick = next(iter(readings.values()))
    rows = [[method, "s/query", "speed-up", "range", "of peak", "extra MB", "agreement"]]
    for name, own in readings.items():
        ratios = [
            theirs.seconds / mine.seconds for theirs, mine in zip(yardstick, own, strict=True)
        ]
        seconds = fmean(reading.seconds for reading in own)
        rows.append(
            [
                name,
                f"{seconds:.1f}",
                f"{fmean(reading.seconds for reading in yardstick) / seconds:.2f}x",
                f"{min(ratios):.2f}-{max(ratios):.2f}",
                f"{fmean(shares[name]):.0%}" if shares[name] else "-",
                f"{max(reading.extra_bytes for reading in own) / 1e6:.0f}",
                _agreement(method, name, readings),
            ]
        )
    return table(rows, range(1, 7))


def _with_share_of_peak(ours: Ours, query: Query) -> tuple[Reading, float]:
    placement = ours.backend.placement
    before = product_peak(placement.precision, placement.device)
    reading = measure(partial(ours, query))
    peak = max(before, product_peak(placement.precision, placement.device))
    lengths = [len(one.prompt) for one in set(ours.encoded(query))]
    return reading, encoder_operations(ours.backend.config, lengths) / reading.seconds / peak


def _agreement(method: str, name: str, readings: dict[str, list[Reading]]) -> str:
    """With the float32 rival that computes the same score: llm-rankers' QG is another one."""
    rival = "llm-rankers float32" if method in ("rg-yn", *SORTS) else "stock loop float32"
    if not name.startswith("gccp"):
        return "-"
    pairs = [(a.result, b.result) for a, b in zip(readings[name], readings[rival], strict=True)]
    if method in SORTS:
        return f"same top 10 in {sum(_top(a) == _top(b) for a, b in pairs)} of {len(pairs)}"
    return f"within {max(abs(a[doc] - b[doc]) for a, b in pairs for doc in a):.1e}"


def _top(scores: dict[str, float]) -> list[str]:
    return sorted(scores, key=lambda doc: -scores[doc])[:10]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="flan-t5-base")
    parser.add_argument(
        "--methods", nargs="+", default=["adaptive", "rg-yn", "qg", "gccp", "setwise"]
    )
    parser.add_argument("--queries", type=int, default=3)
    parser.add_argument("--depth", type=int, default=100)
    options = parser.parse_args()
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    queries = (
        Builder(Composer().compose([]), {}).dataset().load(options.depth, options.queries).queries
    )
    hardware = Ours(options.model, "qg", "auto").backend.hardware()
    print(
        f"{options.model}, DL19's first {len(queries)} queries, depth {options.depth}, {hardware}"
    )
    for method in options.methods:
        print(f"\n{compare(options.model, method, queries)}", flush=True)


if __name__ == "__main__":
    main()
