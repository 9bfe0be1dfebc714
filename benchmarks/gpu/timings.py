"""Times gccp beside its rivals, warm, with the host's time included and the score cache off."""

import importlib.util
import time
from collections.abc import Callable, Sequence
from functools import partial
from statistics import median
from typing import Any

import numpy as np
import torch

from benchmarks import stock
from benchmarks.contenders import PEER_YES_NO, Ours, peer, sentence_transformers
from benchmarks.gpu.commands import with_weights
from benchmarks.gpu.setup import Setup, rms_error
from benchmarks.meters import encoder_operations, product_peak
from gccp.data.types import Query
from gccp.lm.local.selfcheck import ROUNDING
from gccp.scheduling.scheduler import rank_all

# It ranks the queries. Each waits for its results, so the host's clock times it.
Contender = Callable[[Sequence[Query]], Any]
PRECISION = "bfloat16"
STOCK = "stock, batches of 32"
SORTED = "stock, sorted"
COMPILED = "stock, sorted and compiled"
TURNS = 3
ROW_WIDTHS = (512, 1024)  # of a decoder-only model's tree, beside the default


def peak(setup: Setup) -> float:
    operations = product_peak(PRECISION, setup.device, 0.05 if setup.is_tiny else 2)
    setup.report("peak: bfloat16 matrix product", f"{operations / 1e12:.3g} TFLOP/s")
    return operations


def time_pagc(shape: str, count: int, rivals: Sequence[str], setup: Setup) -> None:
    """PAGC-QYG on so many queries. Every score is compared with a rival's."""
    ours = setup.ours(shape, "pagc-qyg", PRECISION)
    queries = setup.queries(count)
    theirs: dict[Any, stock.Logprobs] = {}
    versions = {"gccp": ours}
    if COMPILED in rivals:
        versions["gccp, compiled"] = setup.ours(shape, "pagc-qyg", PRECISION, compile=True)
    if not ours.backend.config.is_encoder_decoder:
        versions |= {f"gccp, rows of {n}": _with_row_width(ours, n) for n in ROW_WIDTHS}
    field = {name: _ours(version) for name, version in versions.items()}
    make_rivals = {name: partial(_stock, ours, name, theirs) for name in rivals}
    if shape == "ul2":  # two copies fit no GPU, so here the contenders cannot take turns
        seconds = _in_turns(field, queries, shape, setup)
        ours.backend.unload()
        seconds |= _in_turns(
            {name: make() for name, make in make_rivals.items()}, queries, shape, setup
        )
    else:
        field |= {name: make() for name, make in make_rivals.items()}
        seconds = _in_turns(field, queries, shape, setup)
    operations = _operations(ours, queries)
    fastest = peak(setup)
    for name, mine in seconds.items():
        figures = [f"{1000 * mine / len(queries):.1f} ms a query over {len(queries)}"]
        if operations:
            figures.append(f"{operations / mine / fastest:.0%} of the peak")
        if name.startswith("gccp"):
            figures += [f"{seconds[rival] / mine:.2f}x {rival}" for rival in rivals]
        setup.report(f"{shape}, PAGC-QYG: {name}", "; ".join(figures))
    for name, version in versions.items() if theirs else ():
        _compare(version.backend, theirs, f"{shape}, {name}: all timed scores", setup)


def _compare(backend: Any, theirs: dict[Any, stock.Logprobs], title: str, setup: Setup) -> None:
    expected = list(theirs.values())
    error = rms_error([backend.answers[request].logprobs for request in theirs], expected)
    allowed = ROUNDING[PRECISION] * np.concatenate(expected).std()
    figures = f"error {error:.1e}, allowed {allowed:.1e}, {len(theirs):,} prompts, {backend.used}"
    setup.report(title, figures, error <= allowed and backend.used.startswith("Tuned"))


def time_llm_rankers(setup: Setup) -> None:
    """RG-YN with that library's prompt. It loads its own weights, in the precision it ships."""
    if not importlib.util.find_spec("llmrankers"):
        setup.report("large, RG-YN: llm-rankers", "left out: pip install --no-deps llm-rankers")
        return
    model = {"model": "t5", "model.name": str(with_weights("large", setup))}
    settings = {"model.device": setup.device, "model.precision": PRECISION, **PEER_YES_NO}
    ours = Ours("rg-yn", model | settings | setup.overrides)
    _time_against(ours, "llm-rankers", peer(ours, "rg-yn"), "large, RG-YN", setup)


def time_cross_encoder(setup: Setup) -> None:
    if not importlib.util.find_spec("sentence_transformers"):
        setup.report("minilm: sentence-transformers", "left out: it is not installed")
        return
    model = {"name": str(with_weights("minilm", setup)), "device": setup.device}
    for precision in ("float32", PRECISION):
        settings = {f"method.model.{k}": v for k, v in (model | {"precision": precision}).items()}
        ours = Ours("cross-encoder", settings)
        rival = sentence_transformers(ours, precision)
        _time_against(ours, "sentence-transformers", rival, f"minilm, {precision}", setup)


def time_latency(setup: Setup) -> None:
    """One query at a time. These methods' prompts do not depend on the weights."""
    first, *others = setup.queries(6)
    for method in ("rg-yn", "gccp", "pagc-qyg", "rankgpt"):
        ours = setup.ours("large", method, PRECISION)
        ours(first._replace(candidates=first.candidates[:20]))
        queries = others[:1] if method == "rankgpt" else others
        seconds = median(_seconds(ours, query) for query in queries)
        setup.report(f"large, {method}: latency", f"{1000 * seconds:.0f} ms, of {len(queries)}")


def profile(setup: Setup) -> None:
    """The operations that take the most time in PAGC-QYG."""
    rank = _ours(setup.ours("large", "pagc-qyg", PRECISION))
    queries = setup.queries(4)
    rank(queries[:1])
    with torch.profiler.profile() as profiler:
        rank(queries[1:])
    key = "self_cpu_time_total" if setup.device == "cpu" else "self_device_time_total"
    print(profiler.key_averages().table(sort_by=key, row_limit=20, max_name_column_width=50))


def _time_against(ours: Ours, name: str, rival: Any, title: str, setup: Setup) -> None:
    queries = setup.queries(12)
    field = {"gccp": _ours(ours), name: lambda some: list(map(rival, some))}
    seconds = _in_turns(field, queries, title, setup)
    each = ", ".join(f"{key} {1000 * n / len(queries):.1f} ms" for key, n in seconds.items())
    setup.report(f"{title}: against {name}", f"{each}: {seconds[name] / seconds['gccp']:.2f}x")


def _in_turns(
    field: dict[str, Contender], queries: Sequence[Query], title: str, setup: Setup
) -> dict[str, float]:
    """Each contender's seconds for all queries. They are warmed on a variant of the first."""
    warm_up = queries[0]._replace(text=queries[0].text[::-1])
    turns = [queries[turn::TURNS] for turn in range(min(TURNS, len(queries)))]
    for name, contender in field.items():
        # Some batches make the rival compile again, which must not count against it.
        seconds = sum(
            _seconds(contender, part) for part in (turns if name == COMPILED else [[warm_up]])
        )
        if name.endswith("compiled"):
            setup.report(f"{title}: {name}", f"{seconds:.0f} s to load and compile")
    totals = dict.fromkeys(field, 0.0)
    for turn, part in enumerate(turns):
        # The order flips each turn, so that a drifting clock rate favours no one.
        for name in list(field)[:: -1 if turn % 2 else 1]:
            totals[name] += _seconds(field[name], part)
    return totals


def _seconds(work: Callable[[Any], Any], argument: Any) -> float:
    start = time.perf_counter()
    work(argument)
    return time.perf_counter() - start


def _ours(ours: Ours) -> Contender:
    return partial(rank_all, ours.ranker)


def _with_row_width(ours: Ours, width: int) -> Ours:
    copy = ours.with_new_model()
    copy.backend.engine.row_width = width
    return copy


def _stock(ours: Ours, name: str, answers: dict[Any, stock.Logprobs]) -> Contender:
    """It gets our anchor and our tokenizer, and scores QG, RG-YN and GCCP in turn."""
    copy = ours.with_new_model()
    model = copy.backend.load_weights()
    if name == COMPILED:
        # The blocks share their compiled code, so this is quicker than compiling the whole model.
        for block in (*model.encoder.block, *model.decoder.block):
            block.compile(dynamic=True)

    def rank(queries: Sequence[Query]) -> None:
        by_query = [_by_scorer(copy.encoded(query)) for query in queries]
        if name == STOCK:
            lists = [requests for scorers in by_query for requests in scorers]
        else:
            lists = [[r for part in parts for r in part] for parts in zip(*by_query, strict=True)]
        for requests in lists:
            answers.update(
                zip(requests, stock.logprobs(model, requests, name != STOCK), strict=True)
            )

    return rank


def _by_scorer(requests: list[Any]) -> list[list[Any]]:
    """PAGC-QYG's three scorers each ask about every candidate."""
    third = -(-len(requests) // 3)
    return [requests[n * third : (n + 1) * third] for n in range(3)]


def _operations(ours: Ours, queries: Sequence[Query]) -> int:
    config = ours.backend.config
    if not config.is_encoder_decoder:
        return 0
    requests = {request for query in queries for request in ours.encoded(query)}
    return encoder_operations(config, [len(request.prompt) for request in requests])
