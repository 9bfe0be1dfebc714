"""The host's CPU time for one query of PAGC-QYG, with a model that answers at once.

It covers the anchor, cutting and tokenising, batching, the score cache and aggregation.
"""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import median

from benchmarks import checkouts
from benchmarks.sample import first_queries
from gccp._internal.terminal import aligned

TOKENIZERS = {"t5": "google/flan-t5-small", "causal": "HuggingFaceTB/SmolLM2-135M-Instruct"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    checkouts.add_options(parser)
    parser.add_argument("--dataset", default="dl19")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    versions = [*checkouts.others(options), checkouts.THIS]
    readings = {version: json.dumps(version.papers_reading()) for version in versions}
    description, collection = first_queries(43, 100, options.dataset)
    rows = [["CPU ms per query", *(version.name for version in versions), "ratio"]]
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "queries.json")
        file.write_text(checkouts.as_json(collection.queries))
        for kind, name in TOKENIZERS.items():
            command = ["python", checkouts.PROGRAMS / "instant.py", file, kind, name]
            rounds = [
                [float(version.run(*command, readings[version]).output) for version in versions]
                for _ in range(options.rounds)
            ]
            medians = [1000 * median(seconds) for seconds in zip(*rounds, strict=True)]
            ratio = medians[-1] / medians[0]
            rows.append([f"model={kind}", *(f"{ms:.0f}" for ms in medians), f"{ratio:.2f}"])
    print(f"{description}\n{aligned(rows, range(1, 4))}")


if __name__ == "__main__":
    main()
