"""The time of 100 weightings of PAGC-QYG on DL19, from the shipped answers, beside that of one."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[1]
ANSWERS = ROOT / "results/scores/flan-t5-large.gz"
SHARED = yaml.safe_load((ROOT / "experiments/paper-rows.yaml").read_text())["shared"]
MODEL = [f"{key}={value}" for key, value in SHARED.items() if key.startswith("model")]
WEIGHTS = ",".join(f"[{qg},{yes_no},5]" for qg in range(1, 11) for yes_no in range(1, 11))


def seconds(checkout: Path, *arguments: str) -> float:
    start = time.perf_counter()
    command = [sys.executable, "run.py", *arguments]
    finished = subprocess.run(command, cwd=checkout, capture_output=True, text=True)
    if finished.returncode:
        sys.exit(finished.stderr)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", type=Path, default=ROOT, help="the checkout that runs the one")
    other = parser.parse_args().against
    with tempfile.TemporaryDirectory() as folder:
        seconds(ROOT, "cache", "import", str(ANSWERS), "--cache-dir", f"{folder}/cache")
        settings = [*MODEL, "dataset=dl19", "method=pagc-qyg", f"cache_dir={folder}/cache"]
        one = seconds(other, *settings, f"output_dir={folder}/one")
        sweep = ["-m", *settings, f"aggregation.weights={WEIGHTS}", f"output_dir={folder}/all"]
        hundred = seconds(ROOT, *sweep)
    print(f"One weighting takes {one:.1f} s, and 100 take {hundred:.1f} s: {hundred / one:.1f}x.")


if __name__ == "__main__":
    main()
