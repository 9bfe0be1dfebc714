"""How many of its prompts' tokens a decoder-only model computes. Needs only its tokenizer."""

import argparse
from collections.abc import Sequence

from benchmarks.contenders import Ours, model_settings
from benchmarks.llama_cpp import CONVERTIBLE
from benchmarks.sample import first_queries
from gccp._internal.terminal import aligned
from gccp.lm.local.batches import TreeBatches
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.causal.tuned import CPU_ROW_WIDTH, GPU_ROW_WIDTH
from gccp.lm.local.tokens import TokenRequest
from gccp.lm.local.tree import lay_out

DEVICES = ((Causal.cpu_batch_tokens, CPU_ROW_WIDTH), (Causal.gpu_batch_tokens, GPU_ROW_WIDTH))


def computed(requests: Sequence[TokenRequest], budget: int, width: int) -> int:
    """With the padding that evens a batch's rows."""
    queue = TreeBatches(requests)
    total = 0
    while queue.waiting:
        passes = [sequence for request in queue.take(budget)[0] for sequence in request.passes()]
        rows, _ = lay_out([sequence.prompt + sequence.forced for sequence in passes], width)
        total += len(rows) * max(len(row.tokens) for row in rows)
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default=CONVERTIBLE)
    parser.add_argument("--queries", type=int, default=43)
    options = parser.parse_args()
    description, collection = first_queries(options.queries, 100)
    queries = collection.queries
    rows = [["tokens per query", "whole prompts", "computed on a CPU", "on a GPU"]]
    for method in ("gccp", "pagc-qyg"):
        for prompts in ({}, {"prompt_set": "anchor-first"}):
            ours = Ours(method, {**model_settings(options.model), **prompts})
            each = [ours.encoded(query) for query in queries]
            totals = [sum(request.prompt_tokens for requests in each for request in requests)]
            totals += [sum(computed(requests, *device) for requests in each) for device in DEVICES]
            name = ", ".join([method, *prompts.values()])
            rows.append([name, *(f"{total / len(queries):,.0f}" for total in totals)])
    print(f"{description}\n{aligned(rows, range(1, 4))}")


if __name__ == "__main__":
    main()
