"""A simulation: how busy the README's sweep keeps a device that is as fast as an A100."""

import argparse
import os
import random
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.checkouts import THIS
from gccp.lm.local.t5.model import T5
from gccp.lm.local.tokens import Pass

# PAGC-QYG on DL19 has 2.15 million tokens, which an A100 should score with Flan-T5-large in 12 s.
TOKENS_A_SECOND = 2_150_000 / 12
# The host starts about this many kernels for a batch of Flan-T5-large.
KERNELS = 900
LOG_FOLDER = "GCCP_FEED_LOG"
# Even one GPU gets a worker, but a model on the CPU, as the stand-in is, gets none.
AS_ON_GPUS = """
from gccp.cli import main
from gccp.experiment.worker_pool import allocation
allocation.uses_workers = lambda job: True
main()
"""


class SimulatedDevice:
    """Works through a queue of kernels by the clock, and notes when it was busy.

    Starting a kernel is a real PyTorch operation, so it needs the interpreter's lock as on a GPU.
    """

    def __init__(self, tokens_a_second: float) -> None:
        self._tokens_a_second = tokens_a_second
        self._free_at = 0.0

    def score(self, passes: Sequence[Pass]) -> Iterator[list[float]]:
        import torch

        seconds = sum(sequence.size for sequence in passes) / self._tokens_a_second
        start = max(time.time(), self._free_at)
        x = torch.ones(8, 8)
        for _ in range(KERNELS):
            (x @ x).view(-1)
            self._free_at = max(time.time(), self._free_at) + seconds / KERNELS
        with Path(os.environ[LOG_FOLDER], f"{os.getpid()}.log").open("a") as log:
            log.write(f"{start} {self._free_at} {seconds}\n")
        return self._answers(passes, self._free_at)

    def _answers(self, passes: Sequence[Pass], ready_at: float) -> Iterator[list[float]]:
        time.sleep(max(ready_at - time.time(), 0))
        yield from ([-1 - random.random()] * len(sequence.picks) for sequence in passes)


class SimulatedT5(T5):
    """Tokenises and batches as Flan-T5 does on a GPU."""

    cpu_batch_tokens = T5.gpu_batch_tokens
    is_asynchronous = True

    def __init__(self, name: str, speed: float, **settings: Any) -> None:
        super().__init__(name, **settings)
        self._speed = speed

    def make_engine(self) -> Any:
        return SimulatedDevice(self._speed * TOKENS_A_SECOND)


def simulate(devices: int, speed: float, has_workers: bool) -> str:
    with tempfile.TemporaryDirectory() as folder:
        stand_in = ["model=flan-t5-small", "model._target_=benchmarks.feed.SimulatedT5"]
        stand_in += [f"+model.speed={speed}", "model.device=cpu"]
        sweep = ["-m", "anchor=spectral,top,random", "dataset=dl19", f"workers={devices}"]
        folders = [f"cache_dir={folder}/cache", f"output_dir={folder}/runs"]
        program = ["-c", AS_ON_GPUS] if has_workers else ["run.py"]
        variables = {LOG_FOLDER: folder}
        in_all = THIS.run("python", *program, *sweep, *stand_in, *folders, **variables).seconds
        logs = "".join(log.read_text() for log in Path(folder).glob("*.log"))
    batches = (map(float, line.split()) for line in logs.splitlines())
    starts, ends, seconds = zip(*batches, strict=True)
    busy = sum(seconds) / devices
    scoring = max(ends) - min(starts)
    return (
        f"Each device is busy for {busy:.1f} s. That is {busy / scoring:.0%} "
        f"of the {scoring:.1f} s from the first batch to the last, and {busy / in_all:.0%} of "
        f"the command's {in_all:.1f} s."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--devices", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--speed", type=float, default=1, help="as a multiple of an A100's")
    parser.add_argument("--one-process", action="store_true", help="also one with no worker")
    options = parser.parse_args()
    for devices in options.devices:
        print(f"{devices} with workers. {simulate(devices, options.speed, True)}", flush=True)
    if options.one_process:
        print(f"1 with no worker. {simulate(1, options.speed, False)}")


if __name__ == "__main__":
    main()
