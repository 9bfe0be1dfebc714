"""written/ holds what release 0.1 (commit 697d958) wrote from the demo data, and its examples."""

import shutil
import sys
from importlib import import_module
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


def test_its_plug_in_examples_run_unchanged(tiny, cli, stored, monkeypatch):
    for module in ("useful", "longest", "median_rank"):
        monkeypatch.delitem(sys.modules, module, raising=False)
    method = ["method=pagc", "method.components=[useful,gccp]"]
    (folder,) = cli("--config-dir", "mine", *tiny, *method, "anchor=longest", "aggregation=median")
    assert stored(folder, "costs")["mean"]["prompts"] == 12


def test_a_copy_of_its_primary_config_still_works(cli):
    folders = cli("--config-dir", "primary", *SWEEP, "output_dir=runs")
    assert set(folders) == set(Path("runs").glob("*/*/*"))


@pytest.mark.parametrize(
    ("module", "names"),
    [
        ("gccp.rankers.task", "Ledger Question Steps Task at_once together"),
        ("gccp.rankers.base", "Ranker Ranking"),
        ("gccp.rankers.label_prompt", "LabelPrompt Relevance token_limits"),
        ("gccp.experiment.cli", "main"),
    ],
)
def test_what_its_files_imported_is_still_there(module, names):
    assert set(names.split()) <= set(vars(import_module(module)))
