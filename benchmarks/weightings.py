"""The time of 100 weightings of PAGC-QYG on DL19, from the shipped answers, beside that of one."""

import argparse
import tempfile

import yaml

from benchmarks.checkouts import ROOT, THIS

ANSWERS = ROOT / "results/scores/flan-t5-large.gz"
SHARED = yaml.safe_load((ROOT / "experiments/paper-rows.yaml").read_text())["shared"]
MODEL = [f"{key}={value}" for key, value in SHARED.items() if key.startswith("model")]
WEIGHTS = ",".join(f"[{qg},{yes_no},5]" for qg in range(1, 11) for yes_no in range(1, 11))


def seconds(*arguments: str) -> float:
    return THIS.run("python", "run.py", *arguments).seconds


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as folder:
        seconds("cache", "import", str(ANSWERS), "--cache-dir", f"{folder}/cache")
        settings = [*MODEL, "dataset=dl19", "method=pagc-qyg", f"cache_dir={folder}/cache"]
        one = seconds(*settings, f"output_dir={folder}/one")
        sweep = ["-m", *settings, f"aggregation.weights={WEIGHTS}", f"output_dir={folder}/all"]
        hundred = seconds(*sweep)
    print(f"One weighting takes {one:.1f} s, and 100 take {hundred:.1f} s: {hundred / one:.1f}x.")


if __name__ == "__main__":
    main()
