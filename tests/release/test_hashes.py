"""hashes.json has the name and the hash that release 7e9b0f2 gives each built-in choice."""

import json
from pathlib import Path

import pytest

from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.runs.identity import run_hash
from tests.support.judges import composer


@pytest.mark.slow
def test_every_built_in_choice_keeps_its_name_and_its_hash():
    Path("a.trec").write_text("q1 Q0 d1 1 2.0 a\nq1 Q0 d2 2 1.0 a\n")
    runner = Runner()
    usual = ["dataset=demo", "model=flan-t5-small", "model.precision=float32"]
    for case, title, recorded in json.loads(Path(__file__).with_name("hashes.json").read_text()):
        job = Job(composer(), [*usual, *case], runner.backends)
        assert job.description.title == title
        assert run_hash(runner.identity(job)) == recorded, case
