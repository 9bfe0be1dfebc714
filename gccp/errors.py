"""gccp's error and warning, and the checks on settings that raise the error."""

import importlib
import math
import re
from collections.abc import Collection
from types import ModuleType
from typing import Any

from gccp._internal.lazy import LOADING


class GccpError(Exception):
    """Names a cause and its remedy. The command line prints it without a traceback."""


class Unavailable(GccpError):
    """The model failed for a reason other than the input."""


class BackendRefusal(GccpError):
    """A model's server refused a prompt. `for_client` says so without that server's address."""

    def __init__(self, message: str, for_client: str = "") -> None:
        super().__init__(message)
        self.for_client = for_client


class GccpWarning(UserWarning):
    """A ranking rests on weak evidence. The message has the counts and the setting to change."""


def whole_number(name: str, value: Any, least: int = 1, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
        raise GccpError(f"{name} must be a whole number {_span(least, most)}, not {value!r}.")
    return value


def number(name: str, value: Any, least: float = 0, most: float = math.inf) -> float:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if not (is_number and math.isfinite(value) and least <= value <= most):
        raise GccpError(f"{name} must be a number {_span(least, most)}, not {value!r}.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise GccpError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")
    return value


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise GccpError(f"{name} must be true or false, not {value!r}.")
    return value


def variable_name(name: str, value: Any) -> str:
    """The error does not show the value, since it may be a key."""
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", str(value)):
        raise GccpError(f"{name} must name an environment variable, not hold a key.")
    return str(value)


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        with LOADING:
            return importlib.import_module(module)
    except ImportError as error:
        raise missing_extra(error.name or module, extra) from error


def missing_extra(module: str, extra: str) -> GccpError:
    return GccpError(
        f'{module} is not installed. In the gccp checkout, run pip install ".[{extra}]"; or '
        f"install gccp[{extra}] from the git URL that you installed gccp from."
    )


def out_of_memory() -> GccpError:
    return GccpError(
        "This process ran out of memory. Lower depth or limit, give a run file so that the corpus "
        "need not be indexed, or ask for more memory. The scores so far are cached."
    )


def first_line(error: BaseException) -> str:
    """The first line of a library's error, to quote inside one of ours."""
    lines = str(error).strip().splitlines()
    return lines[0][:300].rstrip(".") if lines else type(error).__name__


def _span(least: float, most: float) -> str:
    return f"of at least {least:,}" if most == math.inf else f"from {least:,} to {most:,}"
