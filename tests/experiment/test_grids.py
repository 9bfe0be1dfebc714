"""A grid's `only`, among whose values the command line chooses."""

from pathlib import Path

import pytest

from gccp.config.sources import BUNDLED, Sources
from gccp.experiment.grid import expand
from tests.support.plugins import write_files

GRIDS = """
shared:
  depth: 1,2,3
grids:
  - method: qg
  - {method: setwise, only: {depth: "1,2"}}
"""


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        ([], ["qg 1", "qg 2", "qg 3", "setwise 1", "setwise 2"]),
        (["depth=2"], ["qg 2", "setwise 2"]),
        (["depth='2'"], ["qg '2'", "setwise '2'"]),
        (["depth=1,5"], ["qg 1", "qg 5", "setwise 1"]),
        (["method=gccp", "depth=3"], ["gccp 3"]),
    ],
)
def test_a_grid_is_skipped_for_a_value_that_it_does_not_allow(typed, expected):
    write_files({"own/experiment/mine.yaml": GRIDS})
    sources = Sources([f"file://{Path('own').absolute()}", BUNDLED])
    runs = expand(sources, "config", ["experiment=mine", *typed])
    settings = [dict(word.split("=") for word in run) for run in runs]
    assert sorted(f"{run['method']} {run['depth']}" for run in settings) == expected


@pytest.mark.parametrize(
    ("only", "message"),
    [
        ("{dataset: dl19}", "No grid of the experiment has these values"),
        ("dl19", "needs a key"),
        ("{hydra/launcher: joblib}", "A grid cannot set hydra/launcher"),
    ],
)
def test_an_experiment_with_nothing_to_run_or_a_wrong_only_is_refused(refusal, only, message):
    write_files({"own/experiment/mine.yaml": f"grids:\n  - only: {only}\n"})
    assert message in refusal("-cd", "own", "-m", "experiment=mine", "dataset=demo")
