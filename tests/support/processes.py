import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RUN = [sys.executable, str(ROOT / "run.py")]


def run(*command, timeout=300, **options):
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options
    )


def only_run(output_dir):
    (path,) = Path(output_dir).glob("[!.]*/*/[!.]*/run.trec")
    return path.parent


def needs(module):
    skip = pytest.mark.skipif(not importlib.util.find_spec(module), reason=f"no {module}")
    return lambda test: pytest.mark.extras(skip(test))
