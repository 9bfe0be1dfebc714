"""Hydra's and OmegaConf's errors, as one line with a remedy."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hydra.errors import (
    HydraException,
    InstantiationException,
    MissingConfigException,
    OverrideParseException,
)
from omegaconf.errors import GrammarParseError, InterpolationResolutionError, OmegaConfBaseException
from yaml import YAMLError

from gccp.config.sources import Sources
from gccp.errors import GccpError, first_line, missing_extra

LIST_SETTINGS = "To list the settings, give only the choices and --cfg job."
EXTRA_OF_PLUGIN = {"submitit": "slurm", "ray": "ray", "joblib": "joblib", "optuna": "optuna"}


@contextmanager
def plain_errors(sources: Sources) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, YAMLError) as error:
        raise _explain(sources, error) from error


def no_such_choice(sources: Sources, group: str, choice: Any) -> GccpError:
    message = f"There is no {group} {choice!r}. Choose from: {', '.join(sources.choices(group))}."
    if group == "model":
        message += (
            " A language model's hub name or folder goes in model.name, with model=t5 or "
            "model=causal. A cross-encoder's goes in method.model.name, with method=cross-encoder."
        )
    return GccpError(message)


def _explain(sources: Sources, error: BaseException) -> GccpError:
    while not str(error) and error.__cause__:
        error = error.__cause__
    message = first_line(error)
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, choice = error.missing_cfg_file.rpartition("/")
        if group.startswith("hydra/") and (extra := EXTRA_OF_PLUGIN.get(choice.split("_")[0])):
            return missing_extra(f"The {group.removeprefix('hydra/')} {choice}", extra)
        if error.missing_cfg_file.startswith("model/"):
            return no_such_choice(sources, "model", error.missing_cfg_file.removeprefix("model/"))
        if group and sources.choices(group):
            return no_such_choice(sources, group, choice)
    if isinstance(error, OverrideParseException):
        return GccpError(
            f"Cannot read {error.override}. Write key=value, and quote special text twice: "
            "'key=\"a (b), c\"'."
        )
    if isinstance(error, InstantiationException):
        return GccpError(f"{message.partition(', set env')[0].rstrip(':')}. Check its settings.")
    if unknown := re.match(r"Could not override '([^']+)'", message):
        return GccpError(f"There is no setting {unknown[1]} for these choices. {LIST_SETTINGS}")
    if message.startswith("Ambiguous value") or message.endswith("requires --multirun"):
        return GccpError("A list of values is a sweep: add -m, or put the value in quotes.")
    if isinstance(error, InterpolationResolutionError | GrammarParseError):
        return GccpError(f"{message}. For plain text, write ${{ as \\${{.")
    return GccpError(f"{message}. {LIST_SETTINGS}")
