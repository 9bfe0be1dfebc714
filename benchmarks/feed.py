"""A simulation: how busy the README's sweep keeps a device that is as fast as an A100."""

import argparse
import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from gccp.lm.local.batches import size
from gccp.lm.local.t5.model import T5
from gccp.lm.local.tokens import TokenRequest
from gccp.lm.requests import Answer

ROOT = Path(__file__).parents[1]
# PAGC-QYG on DL19 has 2.15 million tokens, which an A100 should score with Flan-T5-large in 12 s.
TOKENS_A_SECOND = 2_150_000 / 12
LOG_FOLDER = "GCCP_FEED_LOG"
# Even one GPU gets a worker, but a model on the CPU, as the stand-in is, gets none.
AS_ON_GPUS = """
from gccp.cli import main
from gccp.experiment.worker_pool import allocation
allocation.uses_workers = lambda job: True
main()
"""


class SleepingT5(T5):
    """Tokenises as Flan-T5 does. It then sleeps in place of computing, and notes when."""

    cpu_batch_tokens = T5.gpu_batch_tokens

    def make_engine(self) -> Any:
        return object()

    def read(self, engine: object, batch: Sequence[TokenRequest]) -> list[Answer]:
        seconds = sum(map(size, batch)) / TOKENS_A_SECOND
        start = time.time()
        time.sleep(seconds)
        with Path(os.environ[LOG_FOLDER], f"{os.getpid()}.log").open("a") as log:
            log.write(f"{start} {start + seconds}\n")
        return [_any_answer(request) for request in batch]


def _any_answer(request: TokenRequest) -> Answer:
    is_label = request.kind == "labels"
    count = len(request.continuations if is_label else request.continuations[0])
    return Answer(tuple(-1 - random.random() for _ in range(count)))


def simulate(devices: int, has_workers: bool) -> str:
    with tempfile.TemporaryDirectory() as folder:
        stand_in = ["model=flan-t5-small", "model._target_=benchmarks.feed.SleepingT5"]
        sweep = ["-m", "anchor=spectral,top,random", "dataset=dl19", f"workers={devices}"]
        folders = [f"cache_dir={folder}/cache", f"output_dir={folder}/runs"]
        variables = {**os.environ, LOG_FOLDER: folder, "PYTHONPATH": str(ROOT)}
        program = ["-c", AS_ON_GPUS] if has_workers else [str(ROOT / "run.py")]
        command = [sys.executable, *program, *sweep, *stand_in, *folders]
        start = time.time()
        finished = subprocess.run(command, env=variables, capture_output=True, text=True)
        in_all = time.time() - start
        if finished.returncode:
            sys.exit(finished.stderr)
        lines = [
            line for log in Path(folder).glob("*.log") for line in log.read_text().splitlines()
        ]
    starts = [float(line.split()[0]) for line in lines]
    ends = [float(line.split()[1]) for line in lines]
    busy = (sum(ends) - sum(starts)) / devices
    scoring = max(ends) - min(starts)
    return (
        f"Each device is busy for {busy:.1f} s. That is {busy / scoring:.0%} "
        f"of the {scoring:.1f} s from the first batch to the last, and {busy / in_all:.0%} of "
        f"the command's {in_all:.1f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--one-process", action="store_true", help="also one with no worker")
    options = parser.parse_args()
    for devices in options.devices:
        print(f"{devices} with workers. {simulate(devices, has_workers=True)}", flush=True)
    if options.one_process:
        print(f"1 with no worker. {simulate(1, has_workers=False)}")


if __name__ == "__main__":
    main()
