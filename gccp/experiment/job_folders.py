"""Hydra's folders for its jobs. They hold logs, and a copy of the run if the user chose them."""

import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf, read_write

from gccp._internal.files import check_writable, whole_folder
from gccp.config.overrides import as_override
from gccp.config.saved import escaped
from gccp.runs.checks import checksums

log = logging.getLogger(__name__)

LOGS = ".launcher"  # the default folder, within output_dir


@contextmanager
def sweep_folder(config: DictConfig, output_dir: Path) -> Iterator[Path]:
    """Gives all jobs one absolute folder. If it is the default, what stays empty is removed."""
    hydra = config.hydra
    HydraConfig.instance().set_config(config)
    folder = Path(str(hydra.sweep.dir)).expanduser().absolute()
    if folder.parent.name == LOGS:
        folder = output_dir.absolute() / LOGS / folder.name  # output_dir may be swept
    check_writable(folder)
    with read_write(hydra):
        hydra.sweep.dir = escaped(str(folder))
    if LOGS not in folder.parts:
        OmegaConf.save(config, folder / "multirun.yaml")
    try:
        yield folder
    finally:
        for path in (*folder.glob("[!.]*"), folder, folder.parent) if LOGS in folder.parts else ():
            with suppress(OSError):
                path.rmdir()


def pass_to_jobs(hydra: DictConfig, key: str, value: object) -> None:
    """A launcher composes each job's config from the overrides, so it needs one for a change."""
    with read_write(hydra):
        hydra.overrides.hydra.append(as_override(f"hydra.{key}", value))


def copy_to_job_folder(run: Path, job_folder: Path, cwd: Path) -> None:
    """If the user chose Hydra's folder for this job, it gets a copy of the run."""
    is_chosen = job_folder != cwd and LOGS not in job_folder.parts
    copy = job_folder / run.name
    is_inside = run.resolve().is_relative_to(job_folder.resolve())
    if is_chosen and not is_inside and checksums(copy) != checksums(run):
        with whole_folder(copy, replace=True) as unfinished:
            shutil.copytree(run, unfinished, dirs_exist_ok=True)
        log.info("Copied the run to %s", copy)
