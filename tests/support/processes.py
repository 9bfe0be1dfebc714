import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
RUN = [sys.executable, str(ROOT / "run.py")]


def run(*command, timeout=300, **options):
    return subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options
    )


def only_run(output_dir):
    (path,) = Path(output_dir).glob("[!.]*/*/[!.]*/run.trec")
    return path.parent
