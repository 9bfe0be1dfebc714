"""written-0.2/ holds what release 0.2 (commit 0f0e98c) wrote from written/'s data and plug-ins.

One of its two runs called rg-yn was made after an edit of the template in conf/prompts.yaml.
"""

import csv
import shutil
import sys
from pathlib import Path

import pytest

from gccp import Reranker
from gccp.lm.openai.model import TextRequest
from tests.support.models import CHAT
from tests.support.rankings import untagged

DATA = ["dataset=irds", "dataset.id=demo", "data_dir=data", "cache_dir=cache"]
SMALL = ["model=flan-t5-small", "model.precision=float32", *DATA]
AS_THEN = {
    "model.name": "m",
    "model.revision": 1,
    "max_doc_tokens": 128,
    "max_query_tokens": 128,
    "long_documents": "cut",
    "adapt_text": False,
}
COMMANDS = [
    ["-m", *SMALL, "method=bm25,rg-yn,pagc-qyg"],
    [*SMALL, "method=gccp", "m=3", "z=2", "measures=[AP]"],
    [*SMALL, "method=rg-yn", "model=causal", f"model.name={CHAT}"],
]


@pytest.fixture(autouse=True)
def written(no_weights):
    no_weights()
    for folder in ("written/data", "written/mine", "written-0.2/cache", "written-0.2/runs"):
        shutil.copytree(Path(__file__).parent / folder, Path(folder).name)


@pytest.mark.parametrize("command", COMMANDS)
def test_its_hashes_names_and_cache_keys_stand(cli, command):
    for folder in cli(*command):
        theirs = Path("runs", *folder.parts[1:])
        assert untagged(folder) == untagged(theirs)
    cli(*command, "output_dir=runs", "action=plan")
    assert " 0 left" in cli.output.out


def test_its_runs_stand_in_the_tables_under_the_right_names(cli):
    cli("tables", "--runs", "runs", "--model", "flan-t5-small")
    table1, beyond = (
        Path(f"report/{n}.csv").read_text().splitlines() for n in ("table1", "beyond")
    )
    cells = {row[1]: row[-1] for row in csv.reader(table1) if row[-1]}
    cells |= {row["Method"]: row["nDCG@10"] for row in csv.DictReader(beyond)}
    assert cells["RG-YN"] == "0.4191"
    assert cells["RG-YN (own prompt)"] == "0.3866"
    assert cells["GCCP m=3 z=2"] == "0.3765"
    assert cells["useful"] == "0.5005"


def test_its_adaptive_pagc_runs_again_and_has_a_row_apart_from_todays(cli):
    (theirs,) = Path("runs").glob("demo/*/adaptive*")
    (again,) = cli("-cp", theirs, "-cn", "config", "output_dir=again")
    assert again.name[-10:] == theirs.name[-10:]
    assert untagged(again) == untagged(theirs)
    assert cli(*SMALL, "method=adaptive", "output_dir=runs") != [theirs]
    cli("tables", "--runs", "runs", "--method", "adaptive")
    rows = csv.reader(Path("report/beyond.csv").read_text().splitlines())
    assert [row[1] for row in rows if row[0] == "flan-t5-small"] == [
        "Adaptive (ours)",
        "Adaptive k=20 clear_lead=unset (ours)",
    ]


def test_a_run_that_it_named_wrongly_is_found_again(cli):
    template = (
        "Passage: {doc}\nQuery: {query}\nDoes the passage answer the query? Answer 'yes' or 'no'"
    )
    command = [*SMALL, "method=rg-yn", f'prompts.rg-yn.template="{template}"', "output_dir=runs"]
    assert [folder.name for folder in cli(*command)] == ["rg-yn-749c2fb128"]


def test_its_stored_config_runs_again(cli, refusal):
    (folder,) = Path("runs").glob("demo/*/gccp*")
    assert cli("-cp", folder, "-cn", "config") == [folder]
    assert "method.anchor.m" in refusal("-cp", folder, "-cn", "config", "m=5")


def test_its_run_of_a_plug_in_is_redone_from_the_cache(cli, monkeypatch):
    monkeypatch.delitem(sys.modules, "useful", raising=False)
    # The changelog's upgrade step.
    plugin = Path("mine/useful.py")
    plugin.write_text(plugin.read_text().replace("gccp.rankers.base", "gccp.scheduling.ranker"))
    (theirs,) = Path("runs").glob("demo/*/useful*")
    (ours,) = cli("-cd", "mine", *SMALL, "method=useful")
    assert untagged(ours) == untagged(theirs)


def test_its_cache_is_listed_by_model_and_can_be_carried(cli):
    cli("cache", "export", "scores.gz", "--cache-dir", "cache")
    cli("cache", "import", "scores.gz", "--cache-dir", "home")
    assert cli(*SMALL, "method=pagc-qyg", "cache_dir=home")
    cli("cache", "list", "--cache-dir", "home", "--model", "flan-t5-small")
    assert cli.output.out.split()[7:10] == ["google/flan-t5-small", "0fc9ddf78a", "float32"]


def test_its_keys_for_an_api_and_its_revision_for_mteb_stand():
    reranker = Reranker.load("openai", "pagc-yg", **AS_THEN)
    (backend,) = reranker.backends
    requests = [TextRequest("p", 1, ("no", "yes"), "A", None, case) for case in (False, True)]
    assert list(map(backend.cache_key, requests)) == [
        "97d56f7eebbb11f8ca1ff6b0f5a9b7bd",
        "b20cfcf081cc9e2790054b30776a60da",
    ]
    assert reranker.hash == "d622a4afededacadde1f97abb4ef3543"
