"""Who is timed against whom, for each method."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from benchmarks.checkouts import THIS, Checkout
from benchmarks.contenders import (
    PEER_YES_NO,
    Contender,
    Ours,
    in_own_process,
    model_settings,
    peer,
    sentence_transformers,
    stock_loop,
    stock_pagc,
)
from benchmarks.ctranslate2 import ctranslate2
from benchmarks.llama_cpp import LlamaCpp
from gccp.lm.local.device import has_int7, has_int8

SORTS = ("setwise", "prp-heapsort", "setwise-bubblesort", "prp-sliding")
# Our methods that choose what to score. They are timed against PAGC-QYG, which scores everything.
SELECTIVE = ("adaptive", "scout")
MIXTURES = {
    "scout": ("qg", "rg-yn", "gccp"),
    "adaptive": ("qg", "rg-yn", "gccp"),
    "pagc-qyg": ("qg", "rg-yn", "gccp"),
    "pagc-yg": ("rg-yn", "gccp"),
}
METHODS = ("rg-yn", "qg", "gccp", "cross-encoder", *SORTS, *MIXTURES)


def lineup(
    model: str, method: str, server: LlamaCpp | None, versions: Sequence[Checkout]
) -> dict[str, Contender]:
    """The first is the yardstick: in float32 on a CPU, and in `auto`'s precision on a GPU."""
    if method == "cross-encoder":
        return _cross_encoders()
    auto = Ours("qg", model_settings(model)).backend
    on_cpu = auto.placement.device == "cpu"
    usual = auto.placement.precision
    exact = "float32" if on_cpu else usual
    has_peer = auto.config.is_encoder_decoder and method in ("rg-yn", "qg", *SORTS)

    def settings(precision: str) -> dict[str, Any]:
        prompt: dict[str, Any] = PEER_YES_NO if has_peer and method == "rg-yn" else {}
        return {**model_settings(model), "model.precision": precision, **prompt}

    def ours(name: str, precision: str) -> Ours:
        return Ours(name, settings(precision))

    field: dict[str, Contender] = {}
    if has_peer:
        field["llm-rankers"] = peer(ours(method, exact), method)
    if method in MIXTURES:
        name = "stock loop, PAGC-QYG" if method in SELECTIVE else "stock loop"
        field[f"{name} {exact}"] = stock_pagc([ours(scorer, exact) for scorer in MIXTURES[method]])
    elif method not in SORTS:
        field[f"stock loop {exact}"] = stock_loop(ours(method, exact))
    has_engine = auto.config.model_type == "t5" and method in ("rg-yn", "qg", "gccp")
    if has_engine:
        field[f"CTranslate2 {exact}"] = ctranslate2(ours(method, exact), exact)
    if server and method == "pagc-yg":  # it cannot echo a prompt, as QG needs
        field["llama.cpp"] = server.contender(method)
    integers = _integer_precision() if on_cpu and auto.config.model_type == "t5" else None
    if method == "scout":
        # From each line to the next, one factor changes: the kernel, the prompts, the precision.
        field[f"gccp, PAGC-QYG {exact}"] = ours("pagc-qyg", exact)
        precisions = [exact, integers or usual]
    else:
        precisions = [usual] if method == "adaptive" else [exact, usual]
    if integers and method == "rg-yn":
        field["CTranslate2 int8"] = ctranslate2(ours(method, exact), "int8")
        precisions.append(integers)
    # A process of its own keeps its heap and its kernels between turns. So if another version
    # has one, this one gets one too.
    this = partial(in_own_process, THIS) if versions else Ours
    for precision in precisions:
        for version in versions:
            field[f"{version.name} {precision}"] = in_own_process(
                version, method, settings(precision)
            )
        field[f"gccp {precision}"] = this(method, settings(precision))
        if method in ("rg-yn", "pagc-qyg"):
            compiled = settings(precision) | {"model.compile": True}
            field[f"gccp {precision}, compiled"] = this(method, compiled)
    return field


def _cross_encoders() -> dict[str, Contender]:
    field: dict[str, Contender] = {}
    for precision in ("float32", "bfloat16"):
        ours = Ours("cross-encoder", {"method.model.precision": precision})
        field[f"sentence-transformers {precision}"] = sentence_transformers(ours, precision)
        field[f"gccp {precision}"] = ours
    return field


def _integer_precision() -> str | None:
    """The faster one that this CPU has."""
    if has_int8():
        return "int8"
    return "int7" if has_int7() else None
