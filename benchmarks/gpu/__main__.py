"""Checks gccp's scores against stock transformers on a GPU, and times it beside its rivals.

The models have random weights in real shapes, and nothing is downloaded. Each line is printed
when it is known. A step that fails, crashes or hangs does not stop the others.
"""

import argparse
import sys
import tempfile
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

import torch
import transformers
import yaml
from loky import ProcessPoolExecutor

from benchmarks.gpu import inputs
from benchmarks.gpu.commands import save
from benchmarks.gpu.setup import Setup
from benchmarks.gpu.shapes import SHAPES
from benchmarks.gpu.steps import DEFAULT_STEPS, STEPS, run_step
from gccp.config.composer import Composer
from gccp.errors import GccpError, first_line
from gccp.lm.local.gpus import has_cuda

LONGEST_STEP = 150  # seconds, while other steps wait
VARIABLES = {"HF_HUB_OFFLINE": "1", "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}


def run_steps(names: Sequence[str], setup: Setup, deadline: float) -> list[str]:
    """The steps that did not pass. After a CUDA error a process is useless, so another starts."""
    unfinished = []
    process = None
    for name in names:
        start = time.monotonic()
        if start >= deadline:
            setup.report(name, f"out of time: run it with --only {name}", False)
            unfinished.append(name)
            continue
        process = process or ProcessPoolExecutor(1, env=VARIABLES)
        try:
            step = process.submit(run_step, name, setup)
            limit = deadline - start if name == names[-1] else min(LONGEST_STEP, deadline - start)
            if step.result(limit):
                unfinished.append(name)
        except Exception as error:
            traceback.print_exception(error.__cause__ or error)
            setup.report(name, f"{type(error).__name__}: {first_line(error)}", False)
            unfinished.append(name)
            process.shutdown(kill_workers=True)
            process = None
        print(f"{'':8}({name} took {time.monotonic() - start:.0f} s)", flush=True)
    if process:
        process.shutdown(kill_workers=True)
    return unfinished


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.gpu", description=__doc__)
    add = parser.add_argument
    add("--pack", type=Path, metavar="FOLDER", help="gather the real inputs there, and stop")
    add("--inputs", type=Path, metavar="FOLDER", help="from --pack; without it, a small sample")
    add(
        "--only",
        nargs="+",
        choices=list(STEPS),
        default=DEFAULT_STEPS,
        metavar="STEP",
        help="of %(choices)s",
    )
    add("--set", nargs="+", default=[], metavar="KEY=VALUE", help="such as model.batch_tokens=8192")
    add("--minutes", type=float, default=7.5, help="steps that have not ended by then fail")
    add(
        "--save",
        nargs=2,
        metavar=("SHAPE", "FOLDER"),
        help=f"save one of {', '.join(SHAPES)}, and stop",
    )
    add("--device", choices=("cuda", "cpu"), default="cuda")
    add("--tiny", action="store_true", help="tiny models, to test this check on a CPU")
    return parser.parse_args(arguments)


def main(arguments: Sequence[str] | None = None) -> None:
    options = parse(arguments)
    deadline = time.monotonic() + 60 * options.minutes
    transformers.logging.disable_progress_bar()
    if options.pack:
        inputs.pack(options.pack, Path(Composer().compose([])["data_dir"]).expanduser())
        return
    if options.device == "cuda" and not has_cuda():
        raise GccpError("PyTorch sees no GPU, so nothing was tested. Check nvidia-smi.")
    overrides = {
        key: yaml.safe_load(value) for key, value in (s.split("=", 1) for s in options.set)
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.inputs.resolve() if options.inputs else Path(scratch, "inputs")
        if not options.inputs:
            inputs.make_up(folder)
            print("Without --inputs, the prompts are a small sample, and no timing is comparable.")
        setup = Setup(options.device, folder, Path(scratch), options.tiny, overrides)
        if options.save:
            save(options.save[0], setup, Path(options.save[1]), options.device)
            return
        hardware = torch.cuda.get_device_name() if options.device == "cuda" else "the CPU"
        versions = f"torch {torch.__version__}, transformers {transformers.__version__}"
        print(
            f"Random weights on {hardware}, with {versions}. Errors are root mean squares.",
            flush=True,
        )
        unfinished = run_steps([name for name in STEPS if name in options.only], setup, deadline)
    if unfinished:
        raise GccpError(f"These steps did not pass: {' '.join(unfinished)}")


if __name__ == "__main__":
    try:
        main()
    except GccpError as error:
        sys.exit(f"error: {error}")
