"""The steps of the check, in their order. Those that compile come last, as they take longest."""

import multiprocessing
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import transformers

from benchmarks.contenders import BACKENDS, unload_all
from benchmarks.gpu import commands, scores, timings
from benchmarks.gpu.setup import Setup
from benchmarks.gpu.timings import COMPILED, SORTED, STOCK, time_pagc

COMPARED = ("large", "xl", "ul2-4-layers", "llama-1b", "minilm")
STEPS: dict[str, Callable[[Setup], None]] = {
    "workers": commands.run_sweep,
    "server": commands.run_server,
    **{f"scores-{shape}": partial(scores.compare_scores, shape) for shape in COMPARED},
    "generation-large": partial(scores.compare_generation, "large"),
    "generation-llama-1b": partial(scores.compare_generation, "llama-1b"),
    "out-of-memory": scores.run_out_of_memory,
    "speed-large": partial(time_pagc, "large", 43, [STOCK]),
    "speed-xl": partial(time_pagc, "xl", 6, [STOCK]),
    "speed-ul2": partial(time_pagc, "ul2", 6, [STOCK]),
    "speed-llama-1b": partial(time_pagc, "llama-1b", 6, [STOCK, SORTED]),
    "speed-minilm": timings.time_cross_encoder,
    "llm-rankers": timings.time_llm_rankers,
    "latency": timings.time_latency,
    "speed-large-compiled": partial(time_pagc, "large", 43, [COMPILED]),
    # These run only if they are named.
    "scores-large-compiled": partial(scores.compare_scores, "large", compile=True),
    "scores-llama-1b-compiled": partial(scores.compare_scores, "llama-1b", compile=True),
    "speed-ul2-all-queries": partial(time_pagc, "ul2", 43, []),
    "profile": timings.profile,
}
DEFAULT_STEPS = list(STEPS)[: list(STEPS).index("speed-large-compiled") + 1]


def run_step(name: str, setup: Setup) -> int:
    """How many of its lines failed."""
    transformers.logging.disable_progress_bar()
    transformers.logging.set_verbosity_error()
    if sys.platform == "linux":
        multiprocessing.set_start_method("fork", force=True)  # as llm-rankers' loaders expect
    setup = replace(setup, failures=0)
    STEPS[name](setup)
    unload_all(setup.device)
    BACKENDS.clear()
    return setup.failures
