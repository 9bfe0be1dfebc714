"""No setting is accepted and then ignored, and a plug-in's mistake names its class."""

import pytest

from gccp.experiment.grid import expand
from gccp.experiment.job import Job
from gccp.experiment.unused_settings import check_overrides
from tests.support.judges import composer
from tests.support.plugins import write_files

ANCHORS = """
from gccp.anchors.base import Anchor, Summary

class Mine(Summary):
    def __init__(self, alpha):
        self.alpha = alpha

    def summarise(self, passages):
        return f"{self.alpha} {passages[0]}" if self.alpha >= 0 else passages

class Listing(Anchor):
    def build(self, task, name):
        return [task.passages[0]]
"""
OWN = {
    "own/anchors.py": ANCHORS,
    "own/anchor/mine.yaml": "_target_: anchors.Mine\nalpha: 0.5\n",
    "own/anchor/listing.yaml": "_target_: anchors.Listing\n",
    "own/method/ours.yaml": 'defaults: [pagc, _self_]\ncomponents: ["gccp anchor=mine"]\n',
}


@pytest.fixture
def own(served):
    write_files(OWN)
    return ["-cd", "own", *served]


@pytest.mark.slow
def test_a_component_with_the_runs_own_anchor_gets_its_swept_values(own, cli, stored):
    folders = cli("-m", *own, "method=ours", "anchor=mine", "anchor.alpha=0,0.5,1")
    anchors = [stored(folder, "anchors")["q1"][0]["gccp anchor=mine"] for folder in folders]
    assert [anchor.split()[0] for anchor in anchors] == ["0", "0.5", "1"]


@pytest.mark.parametrize(
    "command", ["method=ours anchor.theta=0.1,0.5", "method=ours anchor=top", "method=gccp-x2 m=5"]
)
def test_a_setting_that_every_component_overrides_is_refused(own, refusal, command):
    key = command.split()[1].partition("=")[0]
    assert f"Set {key} inside each component's quotes" in refusal("-m", *own, *command.split())


@pytest.mark.slow
def test_a_setting_that_no_method_of_the_command_reads_is_a_warning(own, cli):
    cli(*own, "method=rankgpt", "max_tokens.doc=50")
    assert "max_tokens.doc=50 would change nothing" in cli.output.err
    cli("-m", *own, "method=bm25,gccp", "m=3", "z=10", "aggregation=linear")
    assert "would change nothing" not in cli.output.err


@pytest.mark.parametrize(
    ("command", "is_unused"),
    [
        ("method=gccp anchor=top,spectral m=3", False),
        ("method=rankgpt dataset=demo,local ++dataset.path=. max_tokens.doc=50", False),
        ("method=rg-yn dataset=demo max_windows=5", True),
        ("method=rg-yn long_documents=windows max_windows=5", False),
        ("method=rg-yn seed=1", True),
        ("method=rg-yn order=shuffled seed=1", False),
    ],
)
def test_a_setting_is_unused_only_if_no_run_of_the_sweep_reads_it(caplog, command, is_unused):
    made = composer()
    runs = expand(made.sources, "config", command.split())
    runs = [[o for o in run if "dataset=local" in run or o[0] != "+"] for run in runs]
    check_overrides(made, [Job(made, run, {}) for run in runs])
    assert ("would change nothing" in caplog.text) == is_unused


def test_an_anchor_that_returns_the_wrong_kind_of_thing_is_named(own, refusal):
    assert "Listing.build must be a generator" in refusal(*own, "anchor=listing", "method=gccp")
    message = refusal(*own, "anchor=mine", "anchor.alpha=-1", "method=gccp")
    assert "Mine.summarise must return one text, not list" in message
