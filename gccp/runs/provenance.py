"""Where a run's numbers came from."""

import platform
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import gccp

PACKAGES = (
    *("torch", "transformers", "tokenizers", "accelerate", "openai", "numpy", "scipy"),
    *("sentencex", "bm25s", "ir_measures", "pytrec_eval-terrier", "hydra-core"),
)


@cache
def package_versions() -> dict[str, str]:
    versions = {"gccp": gccp.__version__, "python": platform.python_version()}
    for name in PACKAGES:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions


@cache
def commit() -> str | None:
    """The running checkout's commit, with `-dirty` if it has changes. A wheel has none."""
    root = Path(gccp.__file__).parents[1]
    if (root / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.SubprocessError):
            return subprocess.check_output(
                command, cwd=root, text=True, stderr=subprocess.DEVNULL
            ).strip()
    return None
