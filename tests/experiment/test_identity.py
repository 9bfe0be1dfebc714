"""One name is one experiment: what is in a run's identity, and how its name follows from it."""

import itertools
import json
import random
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from omegaconf import OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from gccp.config.composer import Composer
from gccp.config.interpolation import Resolver
from gccp.config.overrides import as_override
from gccp.config.sources import GROUPS, Sources
from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.runs.changes import DEFAULTS
from gccp.runs.identity import run_hash
from gccp.runs.read import StoredRun
from tests.support.judges import composer
from tests.support.plugins import FAULTY, write_files
from tests.support.processes import ROOT
from tests.support.released_defaults import defaults_of

# Settings that cannot change a result, and so are in no identity. A test walks all the others.
NEUTRAL_SETTINGS = (
    *("action", "label", "overwrite", "shard", "shards", "show_anchor"),
    *("cache_dir", "cache_only", "data_dir", "output_dir", "workers"),
    *("model.batch_tokens", "model.compile", "model.device", "model.device_map"),
    *("model.max_memory", "model.offload_dir"),
    *("model.api_key_env", "model.concurrency", "model.echo", "model.retries", "model.timeout"),
)

API = ["model=openai", "model.name=mock", "model.base_url=http://127.0.0.1:9/v1", "model.echo=true"]
DEMO = ["dataset=demo", "depth=6", "limit=3"]
OTHER_VALUES = {
    "relevance": "expected",
    "long_documents": "best-window",
    "adapt_text": True,
    "max_tokens.query": 64,
    "max_tokens.doc": 64,
    "timing": "latency",
    "measures": ["AP"],
    "method.k": 7,
    "method.mode": "generation",
    "aggregation.weights": [1, 2, 3],
    "anchor.pool": 3,
    "method.survivors": [40, 20, 10, 5, 2],
    "method.group_sizes": [10, 10, 20, 10, 5],
    "model.precision": "int8",  # stands for itself here, as no weights are loaded
    "model.path": "stock",
    "order": "reversed",
    "model.api": "completions",
    "model.labels": "exact",
    "model.revision": "v2",
    "model.base_url": "http://127.0.0.1:10/v1",
    "model.extra_body": {"seed": 1},
}
NEUTRAL_VALUES = {
    **dict.fromkeys(("label", "cache_dir", "data_dir", "output_dir", "model.offload_dir"), "x"),
    "action": "plan",
    "workers": 2,
    "shards": 2,
    "model.batch_tokens": 99,
    "model.device": "cpu",
    "model.device_map": "auto",
    "model.max_memory": {"cpu": "9GB"},
    "model.api_key_env": "KEY",
}


def job(*overrides):
    return Job(composer(), overrides, {})


def leaves(node, key=""):
    if isinstance(node, dict) and node:
        for name, child in node.items():
            if not str(name).startswith("_"):
                yield from leaves(child, f"{key}.{name}".lstrip("."))
    else:
        yield key, node


def another(key, value):
    if key in OTHER_VALUES | NEUTRAL_VALUES:
        return (OTHER_VALUES | NEUTRAL_VALUES)[key]
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + (1 if isinstance(value, int) else 0.05)
    if isinstance(value, list):
        return value[::-1]
    assert isinstance(value, str), f"{key} is new: give this test another value for it"
    return f"{value}x"


@pytest.mark.slow
def test_every_key_changes_the_identity_or_is_listed_as_neutral(tiny_t5, tiny_llama, monkeypatch):
    """Each choice is walked under a run that reads it."""
    monkeypatch.setattr("gccp.lm.local.device.has_int8", lambda: True)
    runner, backends, shared = Runner(), {}, composer()

    def hash_of(overrides):
        made = Job(shared, overrides, backends)
        return run_hash(runner.identity(made))

    def keys_of(group, overrides):
        settings = composer().unresolved(overrides).settings
        node = settings[group] if group else {k: v for k, v in settings.items() if k not in GROUPS}
        references = node.get("_refs_", ())
        for key, value in leaves(node, group):
            # A value in ${...} is walked where it comes from, and so is a component.
            is_copy = "${" in str(value) or key.rpartition(".")[2] in references
            if not is_copy or key in NEUTRAL_SETTINGS:
                yield key, value

    choices, base = composer().sources.choices, [*API, *DEMO]
    every_prompt = "[qg,rg-yn,rg-s,gccp,rankgpt,tourrank,'gccp anchor=synthetic']"
    by_files_or_hub = ("fusion", "stored", "pagc", "cross-encoder", "monot5", "qwen3-reranker")
    by_files_or_hub += ("scout",)
    walks = [
        ("", [*base, "method=pagc", f"method.components={every_prompt}"]),
        *(
            ("method", [*base, f"method={m}"])
            for m in choices("method")
            if m not in by_files_or_hub
        ),
        *(("anchor", [*base, f"anchor={name}"]) for name in choices("anchor")),
        *(("aggregation", [*base, f"aggregation={name}"]) for name in choices("aggregation")),
        ("model", [*base, "method=rg-yn"]),
        ("model", [*DEMO, "model=t5", f"model.name={tiny_t5}"]),
        ("model", [*DEMO, "model=causal", f"model.name={tiny_llama}"]),
    ]
    walked = set()
    for group, overrides in walks:
        before = hash_of(overrides)
        for key, value in keys_of(group, overrides):
            walked.add(key)
            is_folder = group == "model" and "model=openai" not in overrides
            if key.startswith("prompts.synthetic.") and not key.endswith("general"):
                continue  # read on other datasets
            if key == "model.revision" and is_folder:
                continue  # a folder's revision is its contents
            if key in ("max_windows", "window_tokens"):
                windows = [*overrides, "long_documents=windows"]
                assert hash_of([*windows, f"{key}=5"]) != hash_of(windows)
                continue
            if key == "shard":
                changed = ["shards=2", "shard=1"]
            elif key == "model.tokenizer":
                changed = [f"model.tokenizer={tiny_t5}"]
            elif key == "model.name" and is_folder:
                changed = [f"model.name={shutil.copytree(value, Path(value).name + '-2')}"]
            elif key == "model.precision" and "model=causal" in overrides:
                changed = ["model.precision=float16"]
            else:
                changed = [as_override(key, another(key, value))]
            is_same = hash_of([*overrides, *changed]) == before
            assert is_same == (key in NEUTRAL_SETTINGS), key
    assert walked > set(NEUTRAL_SETTINGS)


def test_the_data_is_in_the_identity_and_its_place_is_not():
    files = {
        "queries.tsv": "1\ttank\n",
        "corpus.tsv": "a\tA tank.\nb\tA tank top.\n",
        "qrels.txt": "1 0 a 1\n",
        "first.run": "1 Q0 a 1 2 x\n1 Q0 b 2 1 x\n",
    }

    def hash_of(folder, name="", old="", new=""):
        edited = {**files, name: files[name].replace(old, new)} if name else files
        write_files({f"{folder}/{file}": text for file, text in edited.items()})
        made = job("dataset=local", f"dataset.path={folder}", "method=bm25")
        return run_hash(Runner().identity(made))

    edits = [("queries.tsv", "tank", "tanks"), ("corpus.tsv", "top", "lid")]
    edits += [("qrels.txt", "a 1", "a 2"), ("first.run", "1 2 x", "1 3 x")]
    assert hash_of("here") == hash_of("there")
    assert len({hash_of("here"), *(hash_of("here", *edit) for edit in edits)}) == 5


def random_overrides(chance):
    choices = composer().sources.choices
    groups = chance.sample(GROUPS, chance.randint(0, 5))
    overrides = [f"{group}={chance.choice(choices(group))}" for group in groups]
    overrides += chance.choice([[], [], ["prompt_set=anchor-first"], ["sweep=z"]])
    settings = composer().unresolved(overrides).settings
    values = [3, 0.5, True, None, "a b", "${m}", [1, "x"], {"doc": 7}]
    for key, old in chance.sample(list(leaves(settings)), 4):
        value = chance.choice(values)
        if not (isinstance(value, dict) and old is not None):
            overrides.append(f"{key}=${{m}}" if value == "${m}" else as_override(key, value))
    overrides += chance.choice([[], [], ["max_tokens={doc:9}"], ["+extra=1"], ["~action"]])
    # Hydra cannot delete a key whose value is null.
    overrides = [override for override in overrides if override != "action=null"]
    chance.shuffle(overrides)
    return overrides


@pytest.mark.parametrize("seed", range(16))
def test_our_composer_agrees_with_hydras_on_random_overrides(seed):
    overrides = random_overrides(random.Random(seed))
    stock = composer().sources.load(overrides)
    with open_dict(stock):
        del stock["hydra"]
    resolver = Resolver()
    ours = composer().unresolved(overrides).settings
    assert ours == OmegaConf.to_container(stock)
    try:
        resolved = OmegaConf.to_container(stock, resolve=True)
    except OmegaConfBaseException as error:
        with pytest.raises(type(error)):
            [resolver.resolve(ours, key) for key in ours]
    else:
        assert {key: resolver.resolve(ours, key) for key in ours} == resolved


@pytest.mark.parametrize(
    "text",
    ["${a.b}", "${oc.select:a.b,0}", "${..a.b}", "${${key}.b}", "${oc.select:${key}.b}", "${c}"],
)
def test_a_remembered_value_is_resolved_again_when_what_it_reads_changes(text):
    resolver = Resolver()
    for number in (1, 2):
        settings = {"a": {"b": number}, "c": "${a.b}", "key": "a", "value": {"x": text}}
        assert resolver.resolve(settings, "value") == {"x": number}


@pytest.mark.slow
def test_conf_has_the_released_defaults():
    """A new choice in conf/ needs no entry there."""
    for group, choices in DEFAULTS.items():
        assert {name: defaults_of(group, name) for name in choices} == choices


@pytest.mark.slow
def test_different_methods_never_share_a_name():
    methods = [
        ["method=pagc-qyg"],
        ["method=pagc", "method.components=[qg,gccp]"],
        ["method=pagc", "method.components=[gccp,'gccp m=20']"],
        ["method=cascade", "method.second=setwise"],
        ["method=cascade", "method.second=setwise", "method.k=10"],
        ["method=cascade", "method.second='setwise method.k=20'"],
        ["method=cascade", "method.second=rankgpt"],
    ]
    changes = [
        *([], ["m=3"], ["m=20"], ["z=3"], ["max_tokens.doc=100"], ["anchor=top"]),
        *(["anchor=top", "seed=1"], ["prompts.rg-yn.prefix=x"], ["prompts.gccp.prefix=x"]),
        *(["prompts.setwise.prefix=x"], ["aggregation=rrf", "aggregation.k=1"]),
    ]
    names = {}
    for method, change in itertools.product(methods, changes):
        made = job(*API, *method, *change)
        identity = json.dumps(made.identity(dict.fromkeys(("candidates", "passages", "qrels"))))
        assert names.setdefault(made.description.title, identity) == identity
    assert len(set(names.values())) == len(names) > 35


@pytest.mark.parametrize(
    ("file", "old", "new", "method", "override"),
    [
        ("config.yaml", "m: 10", "m: 3", "gccp", "m=3"),
        ("prompts.yaml", "prefix: Passage", "prefix: P", "pagc-qyg", "prompts.gccp.prefix=P"),
        ("anchor/spectral.yaml", "0.2", "0.3", "gccp", "anchor.theta=0.3"),
        ("method/pagc-qyg.yaml", "qg, ", "", "pagc-qyg", "method.components=[rg-yn,gccp]"),
    ],
)
def test_an_edit_of_conf_is_named_as_the_override_would_be(file, old, new, method, override):
    edited = Path(shutil.copytree(ROOT / "conf", "conf"), file)
    edited.write_text(edited.read_text().replace(old, new))
    ours = Job(Composer(Sources([f"file://{Path('conf').resolve()}"])), [f"method={method}"], {})
    assert ours.description.title == job(f"method={method}", override).description.title
    assert ours.description.title != job(f"method={method}").description.title


@pytest.mark.parametrize("change", ["dataset.remove_query=true", "dataset.pyserini.topics=dl20"])
def test_another_retrieval_is_another_prepared_dataset(change):
    assert job("dataset=dl19").dataset.folder.name == "dl19"
    assert job("dataset=dl19", change).dataset.folder.name != "dl19"


def test_one_run_has_one_folder_however_it_is_asked_for(cli):
    assert cli("dataset=demo", "method=bm25") == cli("dataset=demo", "method=bm25", "limit=500")
    assert "Done before" in cli.output.err


@pytest.mark.slow
def test_a_stored_config_gives_the_same_run(served, cli, refusal):
    template = as_override("prompts.gccp.template", r"\${x} ${y} 1e3 {query} {doc} {anchor}")
    (folder,) = cli(*served, "method=gccp", "m=3", "z=2", template, "+note='1e3'", "overwrite=true")
    again = ["--config-path", folder, "--config-name", "config"]
    assert cli(*again) == [folder]
    assert "Done before" in cli.output.err
    (copy,) = cli(*again, "output_dir=again")
    assert (copy.name, StoredRun(copy).config["note"]) == (folder.name, "1e3")
    assert not Path(".hydra").exists()

    assert "method.anchor.m" in refusal(*again, "m=5")
    assert "method.lm" in refusal(*again, "model.name=other")
    assert refusal(*again, "method=qg")
    overridden = cli(*again, "method.anchor.m=5", "limit=2")
    assert overridden == cli(*served, "method=gccp", "m=5", "z=2", template, "limit=2")
    config = folder / "config.yaml"
    config.write_text(config.read_text().replace("\nm: 3", "\nm: 5"))
    assert "was edited" in refusal(*again)


def test_overwrite_does_a_run_again_and_a_label_makes_no_other_run(cli):
    command = ["dataset=demo", "method=bm25"]
    (folder,) = cli(*command, "label=first")
    (folder / "run.trec").write_text("damaged")
    assert cli(*command, "overwrite=true") == [folder]
    assert "Q0" in (folder / "run.trec").read_text()
    assert [path.name for path in folder.parent.iterdir()] == [folder.name]
    assert StoredRun(folder).label == "first"
    assert cli(*command, "label=2") == [folder]
    assert StoredRun(folder).label == "2"
    cli(*command, "label=''")
    assert StoredRun(folder).label is None


SIGNED = {
    "own/signed.py": (
        "from gccp.scheduling.ranker import Ranker, Ranking\n"
        "from gccp.scheduling.task import at_once\n"
        "class Signed(Ranker):\n"
        "    def __init__(self, name, alpha):\n"
        "        self.name = name\n"
        "    def rank(self, task):\n"
        "        from sign import SIGN\n"
        "        return at_once(Ranking(SIGN * task.first_stage))\n"
    ),
    "own/sign.py": "SIGN = 1\n",
    "own/method/signed.yaml": "_target_: signed.Signed\nalpha: 0.5\n",
}


@pytest.mark.slow
def test_a_plug_in_is_known_by_its_source_and_by_that_of_its_helpers(cli, stored):
    def run(*overrides, **edits):
        write_files({**SIGNED, **{f"own/{name}.py": text for name, text in edits.items()}})
        for module in ("signed", "sign"):
            sys.modules.pop(module, None)
        shutil.rmtree("own/__pycache__", ignore_errors=True)
        return cli("-cd", "own", "dataset=demo", "method=signed", *overrides)

    (first,) = run()
    assert first.name.startswith("signed_alpha=0.5_version=")
    (inverted,) = run(signed=SIGNED["own/signed.py"].replace("(SIGN", "(-SIGN"))
    (by_helper,) = run(sign="SIGN = -1\n")
    assert len({StoredRun(f).description.title for f in (first, inverted, by_helper)}) == 3
    assert stored(first, "metrics") != stored(inverted, "metrics") == stored(by_helper, "metrics")
    assert run() == [first]
    run("action=plan", sign="SIGN = 2\n")
    assert "0 runs done" in cli.output.out


@pytest.mark.parametrize("sweep", [[], ["-m"]])
@pytest.mark.parametrize(
    "source",
    [
        "class Mine:\n    def __init__(self, name):\n        {}['alpha']\n",
        "class Mine:\n    def __init__(self, name):\n        len(name, 'alpha')\n",
        "{}['alpha']\n",
    ],
)
def test_a_plug_ins_exception_comes_with_its_traceback(refusal, capsys, source, sweep):
    sys.modules.pop("mine", None)
    write_files({"own/mine.py": source, "own/method/mine.yaml": "_target_: mine.Mine\n"})
    assert "settings" not in refusal("-cd", "own", *sweep, "dataset=demo", "method=mine")
    errors = capsys.readouterr().err
    assert 'mine.py", line' in errors
    assert "'alpha'" in errors


@pytest.mark.parametrize("command", ["m=0", "-m m=0", "method=raising -m", "depth=99 -m method=qg"])
def test_hydra_full_error_shows_every_traceback(cli, capsys, monkeypatch, served, server, command):
    write_files(FAULTY)
    server.logprobs = False
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    with pytest.raises((SystemExit, GccpError)) as stop:
        cli("-cd", "own", *served, "model.echo=true", *command.split())
    assert stop.type is GccpError or "Traceback" in capsys.readouterr().err


def test_only_declared_keys_are_paths(cli):
    for name in ("tuned", "peak", "test"):
        Path(name).mkdir()
    (folder,) = cli("dataset=demo", "method=bm25", "hydra.job.chdir=true", "hydra.run.dir=x")
    assert yaml.safe_load((folder / "config.yaml").read_text())["model"]["path"] == "tuned"


def test_a_sweep_logs_each_input_file_once(cli):
    cli("-m", "dataset=demo", "method=bm25", "depth=5,6", "measures=[AP],[RR]")
    assert cli.output.err.count("corpus.tsv as the corpus") == 1
