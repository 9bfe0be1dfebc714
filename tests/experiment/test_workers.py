"""Real workers, on the CPU."""

import os
import signal
import subprocess
import time
from pathlib import Path

import psutil
import pytest

from gccp.data.trec import read_trec_run
from tests.support.plugins import write_files
from tests.support.processes import RUN, only_run
from tests.support.serving import wait_for

pytestmark = pytest.mark.slow

# It logs each load and each batch. The process that takes the file `slow` is a slow device.
WATCHED = """
import os
import time
from contextlib import suppress

from gccp.lm.local.t5.model import T5

def note(event):
    with open("events", "a") as log:
        print(event, os.getpid(), file=log)

class Watched(T5):
    pause = 0

    def make_engine(self):
        note("load")
        with suppress(OSError):
            os.remove("slow")
            self.pause = 600
        return super().make_engine()

    def read(self, engine, batch):
        note(f"{'stall' if self.pause else 'batch'}:{len(batch)}")
        time.sleep(self.pause)
        return super().read(engine, batch)
"""


@pytest.fixture
def watched(tiny):
    write_files({"own/watched.py": WATCHED})
    model = ["model._target_=watched.Watched", "model.precision=float32", "model.device=cpu"]
    return ["--config-dir", "own", *tiny, *model, "limit=8"]


def events(kind):
    lines = Path("events").read_text().splitlines() if Path("events").exists() else []
    return [line.split() for line in lines if line.startswith(kind)]


def orders(folders):
    return {f.name: [list(h) for h in read_trec_run(f / "run.trec").values()] for f in folders}


def test_a_sweep_in_workers_is_that_of_one_process_and_loads_once(watched, cli, stored):
    sweep = ["-m", *watched, "method=pagc-qyg,adaptive,setwise", "anchor=top"]
    single = cli(*sweep, "cache_dir=null", "output_dir=single")
    Path("events").unlink()
    pooled = cli(*sweep, "workers=2", "cache_dir=null,cache", "overwrite=true")
    assert orders(pooled) == orders(single)
    assert cli.output.err.count("in 2 workers. It fits") == cli.output.out.count("nDCG@10") == 1
    assert len(events("load")) == len({pid for _, pid in events("batch")}) == 2
    for name in ("evidence", "anchors"):
        assert str(stored(pooled[0], name))[:300] == str(stored(single[0], name))[:300]
    provenance = stored(pooled[0], "provenance")
    assert (provenance["processes"], provenance["models"][0]["loaded"]) == (2, "TunedT5")
    assert not [
        child for child in psutil.Process().children() if "popen_loky" in str(child.cmdline())
    ]

    cli(*sweep, "cache_dir=cache", "output_dir=filling")
    Path("events").unlink()
    assert orders(cli(*sweep, "workers=2", "cache_dir=cache", "output_dir=again")) == orders(single)
    assert (events(""), "workers" in cli.output.err) == ([], False)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("end", ["Ctrl-C", "the parent's death", "a worker's death"])
def test_a_slow_worker_holds_nobody_up_and_no_end_leaves_a_process_or_loses_scores(
    watched, cli, end
):
    Path("slow").touch()
    command = [*watched, "method=rg-yn", "depth=15", "limit=10", "model.batch_tokens=600"]
    with subprocess.Popen(
        [*RUN, *command, "workers=2"], stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as parent:
        try:
            # The slow worker holds two chunks of three queries at most.
            wait_for(
                lambda: events("stall") and sum(int(e[6:]) for e, _ in events("batch")) >= 60, 120
            )
            time.sleep(0.5)
            family = psutil.Process(parent.pid).children(recursive=True)
            if end == "Ctrl-C":
                os.killpg(parent.pid, signal.SIGINT)
            else:
                os.kill(
                    parent.pid if "parent" in end else int(events("stall")[0][1]), signal.SIGKILL
                )
            _, log = parent.communicate(timeout=60)
        finally:
            parent.kill()
    assert len(family) >= 2
    wait_for(lambda: all(map(is_gone, family)), 10)
    assert "Traceback" not in log
    assert (
        parent.returncode == {"Ctrl-C": 130, "the parent's death": -9, "a worker's death": 0}[end]
    )
    assert ("The others take its queries" in log) == (end == "a worker's death")
    assert cli(*command)
    assert sum(int(event[6:]) for event, _ in events("batch")) == 150


FAULTY = """
import os
from gccp.rankers.relevance_generation import RelevanceGeneration

class Odd(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")

class Faulty(RelevanceGeneration):
    def rank(self, task):
        ranking = yield from super().rank(task)
        if self.name == "stopping":
            breakpoint()
        if self.name == "dying":
            os._exit(3)
        raise Odd(1, 2)
"""


def test_a_plug_in_that_crashes_in_a_worker_fails_only_its_own_run(watched, cli):
    config = "defaults: [rg-yn, _self_]\n_target_: faulty.Faulty\n"
    names = ("stopping", "dying", "raising")
    write_files({"own/faulty.py": FAULTY, **{f"own/method/{n}.yaml": config for n in names}})
    methods = f"method={','.join(names)},qg"
    with pytest.raises(SystemExit) as stop:
        cli("-m", *watched, methods, "workers=2", "limit=1", "cache_dir=null")
    stopping, dying, raising = stop.value.code.splitlines()
    assert "breakpoint() cannot stop it: set workers=1" in stopping
    assert "The last worker has died" in dying
    assert "Odd: 1 and 2" in raising
    assert only_run("outputs").name.startswith("qg")
