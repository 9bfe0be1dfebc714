import os
import sys
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from gccp.config.sources import GROUPS
from gccp.experiment.grid import expand
from gccp.experiment.job import Job
from tests.support.judges import composer
from tests.support.processes import ROOT, RUN, run

NEEDS = {
    "model=t5": ["model.name=a/b"],
    "model=causal": ["model.name=a/b"],
    "model=openai": ["model.name=a"],
    "dataset=local": [f"dataset.path={ROOT}/gccp/data/demo"],
    "dataset=irds": ["dataset.id=a"],
    "method=pagc": ["method.components=[bm25,qg]"],
    "method=stored": [f"method.run={ROOT}/tests/release/written/data/demo-22520f83/bm25.trec"],
    "method=fusion": [f"method.runs=[{ROOT}/tests/release/written/data/demo-22520f83/bm25.trec]"],
}


def runs_of(*arguments):
    return expand(composer().sources, "config", arguments)


def job(*overrides):
    return Job(composer(), overrides, {})


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.slow
def test_every_choice_builds_and_is_in_the_help(group, cli, capsys):
    with pytest.raises(SystemExit):
        cli("--help")
    listed = capsys.readouterr().out.replace(",", " ").split()
    for name in composer().sources.choices(group):
        choice = f"{group}={name}"
        base = [] if group == "method" else ["method=pagc-yg"]
        assert job(*base, choice, *NEEDS.get(choice, [])).description.title
        assert name in listed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("modle=flan-ul2", "no setting modle"),
        ("method=pagc-xyz", "Choose from: adaptive, bm25, "),
        ("method=rg-yn method.k=3", "no setting method.k"),
        ("+method.colour=red", "unexpected keyword argument 'colour'"),
        ("method=pagc", "method.components has no default"),
        ("method.components=[qg,nope]", "no method 'nope'"),
        ("method.components=[qg,qg]", "repeats a method"),
        ("method.components=qg", "must list methods"),
        ("method.components=[]", "must list methods"),
        ("model=google/flan-t5-base", "goes in model.name"),
        ("output_dir=${nope}", "write ${ as"),
        ("-m m=interval(1,9)", "add hydra/sweeper=optuna"),
        ("-m method=glob(none*)", "gives no value"),
        ("-m experiment=demo hydra/sweeper=basic hydra.sweep.dir=x", "own sweeper"),
        ("~m", "m is needed"),
        ("~method", "no method None"),
        ("+hydra.callbacks.x._target_=no.Such", "no.Such"),
        ("--config-name nope", "nope"),
        ("--resolve", "with --cfg"),
        ("model=causal", "model.name has no default"),
        ("model.name=./absent", "does not exist"),
        ("model.precision=float16", "overflows in float16"),
        ("model.device=gpu", "model.device must be"),
        ("m=0", "m must be a whole number"),
        ("workers=0", "workers must be auto or"),
        ("order=random", "first-stage, shuffled, reversed"),
        ("cache_only=true cache_dir=null", "needs a cache"),
        ("model=cross-encoder/ms-marco-MiniLM-L6-v2", "with method=cross-encoder"),
        ("method=scout method.scout=rg-yn", "repeat a method"),
        ("method=bm25 z=ten", "z must be a whole number"),
        ("limit=-1", "limit must be"),
        ("depth=5001", "from 1 to 5,000"),
        ("max_tokens=64", "max_tokens"),
        ("relevance=best", "peak, normalized, expected"),
        ("measures=[nDGC@5]", "cannot compute 'nDGC@5'"),
        ("aggregation.weights=[1,2]", "must list 3 numbers"),
        ("aggregation=calibrated aggregation.first_stage_weight=-1", "first_stage_weight must be"),
        ("aggregation=rrf aggregation.k=-1", "aggregation.k"),
        ("method=adaptive method.k=61", "method.k must be a whole number from 1 to 60"),
        ("method=adaptive method.rounds=30", "method.rounds must list"),
        ("method=adaptive method.rounds=[30,0]", "Each of method.rounds"),
        ("method=adaptive method.second=[rg-yn]", "repeat a method"),
        ("method=adaptive method.first=[qg]", "one method"),
        ("method=stored", "method.run has no default"),
        ("method=stored method.run=absent", "check method.run"),
        ("method=tourrank method.survivors=[5]", "must each list all stages"),
        ("method=cascade method.k=0", "method.k must be"),
        ("method=cascade method.first=[qg,bm25]", "one method"),
        ("method=cascade method.first=null", "no method 'None'"),
        ("method=cross-encoder method.model.name=./absent", "check method.model.name"),
        ("method=rankgpt method.window=11", "need 11 labels"),
        ("prompts.qg.template=hello", "lacks {doc}"),
        ("~prompts.rg-yn.labels", "lack 'labels'"),
        ("m=1,2", "add -m"),
        ("m=(", "Cannot read"),
        ("-m m=10,20,x", "not 'x'"),
        ("-m experiment=table9", "Choose from: "),
        ("dataset=local dataset.path=absent", "does not exist"),
    ],
)
def test_a_wrong_key_or_value_is_one_line_and_nothing_runs(refusal, arguments, message):
    assert message in refusal(*arguments.split())
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["method=prp-graph", "dataset=news", "max_tokens.doc=9", "sweep=z"],
        ["method.k=3", "method=cascade-bm25", "model=openai", "model.extra_body={a:{b:1}}"],
        ["method=gccp", "anchor=random-5", "max_tokens={query:3}"],
        ["method=gccp-x2", "method.components.1=qg", "aggregation=rrf", "dataset=local"],
    ],
)
def test_a_draft_made_of_parts_is_what_hydra_composes(overrides):
    stock = OmegaConf.to_container(composer().sources.load(overrides))
    del stock["hydra"]
    assert composer().unresolved(overrides).settings == stock


def test_each_of_our_files_sets_only_its_own_node():
    files = [file for group in GROUPS for file in (ROOT / "conf" / group).iterdir()]
    assert [file for file in files if "@" in file.read_text()] == []


def test_checking_a_config_imports_no_heavy_library():
    result = run(sys.executable, "-X", "importtime", *RUN[1:], "-m", "aggregation.weights=null,[1]")
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    imported = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "hydra" in imported
    assert not imported & {"torch", "transformers", "pyserini", "ray", "sklearn"}


def test_a_model_that_cannot_be_downloaded_gets_a_plain_message(tmp_path):
    offline = {
        **os.environ,
        "HF_HUB_OFFLINE": "1",
        "HF_HOME": str(tmp_path),
        "HF_HUB_CACHE": str(tmp_path),
    }
    result = run(*RUN, "model=flan-t5-small", "dataset=demo", "method=qg", env=offline)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("error: Cannot load google/flan-t5-small")
    assert "Traceback" not in result.stderr


def test_components_inherit_the_runs_settings_and_can_have_their_own():
    components = "method.components=[gccp,'gccp m=30 model=flan-t5-small']"
    first, second = job(components, "z=3", "model.precision=float32").config["method"]["components"]
    assert (first["anchor"]["m"], first["anchor"]["z"], first["lm"]["precision"]) == (
        10,
        3,
        "float32",
    )
    assert (second["anchor"]["m"], second["anchor"]["z"]) == (30, 3)
    assert (second["lm"]["name"], second["lm"]["precision"]) == ("google/flan-t5-small", "float32")


@pytest.mark.parametrize(
    ("overrides", "title"),
    [
        (["method=rg-yn", "m=20", "anchor=top"], "rg-yn"),
        (["m=10", "model=flan-ul2"], "pagc-qyg anchor=spectral"),
        (
            ["m=20", "aggregation=mct", "limit=5"],
            "pagc-qyg anchor=spectral aggregation=mct m=20 limit=5",
        ),
        (["method=gccp-x2", "m=50"], "gccp-x2 anchor=spectral"),
        (["method=pagc", "method.components=[bm25,qg]"], "pagc components=bm25,qg"),
        (["method=pagc-qy", "method.components=[qg]"], "pagc-qy components=qg"),
        (["method=cascade", "method.k=30", "m=5"], "cascade anchor=spectral m=5 k=30"),
        (["method=cascade", "method.second=setwise"], "cascade second=setwise"),
        (["method=cascade", "method.second=pagc-qy"], "cascade second=pagc-qy"),
        (["method=adaptive", "method.second=[qg]"], "adaptive second=qg"),
        (["method=adaptive", "method.second=qg"], "adaptive second=qg"),
        (["method=adaptive", "method.rounds=[20,5]"], "adaptive anchor=spectral rounds=20,5"),
        (["method=setwise", "method.k=5", "depth=20"], "setwise k=5 depth=20"),
    ],
)
def test_a_run_is_named_by_what_it_reads(overrides, title):
    assert job(*overrides).description.title == title


def test_sweeps_and_overrides_of_an_experiment():
    assert [job(*overrides).config["m"] for overrides in runs_of("sweep=m", "method=gccp")] == [
        *range(10, 101, 10)
    ]
    assert job("sweep=z").config["max_tokens"]["anchor"] == 640
    runs = runs_of("experiment=table5", "model=flan-t5-base", "dataset=dl19")
    assert len(runs) == 3 * 4 + 2 * 2
    assert all({"model=flan-t5-base", "dataset=dl19"} < set(overrides) for overrides in runs)


@pytest.mark.parametrize("variable", ["GCCP_DATA", "XDG_CACHE_HOME"])
def test_an_empty_variable_counts_as_unset(variable, cli, monkeypatch):
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv(variable, "")
    cli("--cfg", "job")
    settings = OmegaConf.create(cli.output.out)
    assert settings.data_dir == "~/.cache/gccp/data"
    assert settings.cache_dir == "~/.cache/gccp/scores"
