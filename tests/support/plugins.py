"""Users' own methods that go wrong, for --config-dir own."""

from pathlib import Path

_METHODS = """
import os
import signal
import sys
import time
from pathlib import Path

from gccp.rankers.first_stage import FirstStage
from gccp.rankers.relevance_generation import RelevanceGeneration

class Raising(FirstStage):
    def rank(self, task):
        raise RuntimeError("CUDA error: an illegal memory access")

class Exiting(FirstStage):
    def rank(self, task):
        sys.exit(0)

class Dying(FirstStage):
    def rank(self, task):
        os.kill(os.getpid(), signal.SIGKILL)

class Stalling(RelevanceGeneration):
    def rank(self, task):
        ranking = yield from super().rank(task)
        if task.query.id == "1" and not Path("stalled").exists():
            Path("stalled").write_text(os.environ.get("SLURM_JOB_ID", str(os.getpid())))
            time.sleep(600)
        return ranking
"""
FAULTY = {
    "own/faulty.py": _METHODS,
    "own/method/raising.yaml": "_target_: faulty.Raising\n",
    "own/method/exiting.yaml": "_target_: faulty.Exiting\n",
    "own/method/dying.yaml": "_target_: faulty.Dying\n",
    "own/method/stalling.yaml": "defaults: [rg-yn, _self_]\n_target_: faulty.Stalling\n",
}


def write_files(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
