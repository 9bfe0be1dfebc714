"""The command line: `python run.py` in a checkout, `gccp` once installed."""

import os
import sys
from collections.abc import Sequence
from contextlib import closing, nullcontext
from unittest.mock import patch

import hydra
import yaml
from hydra._internal.hydra import Hydra
from hydra.core.utils import env_override
from hydra.types import RunMode

from gccp._internal import tracebacks
from gccp.config.hydra_errors import plain_errors
from gccp.config.sources import ROOT, VERSION_BASE, searching
from gccp.errors import GccpError
from gccp.experiment.arguments import Arguments
from gccp.experiment.grid import register_grids
from gccp.experiment.sweep import Sweep
from gccp.experiment.task import TaskFunction


def main(arguments: Sequence[str]) -> None:
    if not _is_first_process():
        return
    command = Arguments(arguments)
    options = command.options
    command.sources.make_importable()
    register_grids()
    with plain_errors(command.sources):
        if options.cfg == "job" and not (options.package or options.help):
            _print_settings(command)
        else:
            _run_hydra(command)


def _is_first_process() -> bool:
    """Under `accelerate launch` or torchrun, the first process runs workers on all their GPUs."""
    # A scheduler may set WORLD_SIZE too, but only such a launcher gives the other two.
    if not {"RANK", "WORLD_SIZE", "LOCAL_WORLD_SIZE"} <= os.environ.keys():
        return True
    count = int(os.environ.pop("LOCAL_WORLD_SIZE"))
    if count != int(os.environ.pop("WORLD_SIZE")):
        raise GccpError(
            "gccp cannot be launched over several machines. Use hydra/launcher=slurm or ray-gpu, "
            "or give each machine a part with shards=N shard=K."
        )
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", ",".join(map(str, range(count))))
    os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(visible.split(",")[:count])
    os.environ.pop("LOCAL_RANK", None)
    return os.environ.pop("RANK") == "0"


def _run_hydra(arguments: Arguments) -> None:
    # With HYDRA_FULL_ERROR, Hydra raises its errors, so that they can be worded as ours are.
    variables = {"HYDRA_FULL_ERROR": "1", tracebacks.FULL_ERROR: str(int(tracebacks.are_wanted()))}
    argv = patch.object(sys, "argv", [sys.argv[0], *arguments.for_hydra()])
    # Hydra composes the whole config an extra time, only to read hydra.mode.
    no_mode = patch.object(Hydra, "get_mode", return_value=None)
    task = TaskFunction()
    with (
        searching(arguments.sources.paths),
        env_override(variables),
        argv,
        nullcontext() if arguments.may_set_mode else no_mode,
        closing(task.runner),
    ):
        hydra.main(None, ROOT, VERSION_BASE)(task)()


def _print_settings(arguments: Arguments) -> None:
    """Prints each run's resolved settings, with those of its components."""
    mode = RunMode.MULTIRUN if arguments.is_sweep else RunMode.RUN
    sweep = Sweep(arguments.sources.load(arguments.prepared(), arguments.root, mode))
    print(yaml.safe_dump_all(sweep.settings(), sort_keys=False), end="")
