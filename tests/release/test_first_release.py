"""written/ holds what release 0.1 (commit 697d958) wrote from the demo data, and its examples."""

import shutil
from pathlib import Path

import pytest

from tests.support.rankings import untagged

MODEL = ["model=flan-t5-small", "model.precision=float32"]
DATA = ["dataset=irds", "dataset.id=demo", "data_dir=data", "cache_dir=cache"]
SWEEP = ["-m", *MODEL, *DATA, "method=bm25,pagc-qyg,setwise"]


@pytest.fixture(autouse=True)
def written():
    shutil.copytree(Path(__file__).with_name("written"), ".", dirs_exist_ok=True)


def test_its_runs_are_recognised_and_skipped(cli, no_weights):
    no_weights()
    before = set(Path("runs").glob("*/*/*"))
    assert set(cli(*SWEEP, "output_dir=runs")) == before
    assert cli.output.err.count("Done before") == 3
    cli(*SWEEP, "output_dir=runs", "action=plan")
    assert "3 runs done, 0 left" in cli.output.out


def test_its_cache_and_its_dataset_give_its_rankings_with_no_weights(cli, no_weights):
    no_weights()
    folders = cli(*SWEEP)
    assert len(folders) == 3
    for folder in folders:
        theirs = Path("runs", *folder.parts[1:])
        assert untagged(folder) == untagged(theirs)


def test_its_runs_make_a_table(cli):
    cli("compare", "--runs", "runs")
    assert "0.5233" in cli.output.out


def test_a_copy_of_its_primary_config_still_works(cli):
    folders = cli("--config-dir", "primary", *SWEEP, "output_dir=runs")
    assert set(folders) == set(Path("runs").glob("*/*/*"))
