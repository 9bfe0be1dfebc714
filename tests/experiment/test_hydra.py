"""The habits of Hydra's users."""

from pathlib import Path

import hydra
import pytest
import yaml
from hydra.core.global_hydra import GlobalHydra

import gccp
from gccp import Reranker
from gccp.config.sources import BUNDLED, Sources
from gccp.runs.read import stored_runs
from tests.support.plugins import FAULTY, write_files
from tests.support.processes import RUN, needs, run

BM25 = ["dataset=demo", "method=bm25"]
CALLBACK = """
from pathlib import Path
from hydra.experimental.callback import Callback

class Diary(Callback):
    def on_job_end(self, config, job_return, **_):
        with Path(config.hydra.runtime.cwd, "diary").open("a") as file:
            print(job_return.status.name, job_return._return_value, file=file)
"""
EXPERIMENT = """# @package _global_
defaults:
  - override /method: pagc
  - override /anchor: spectral-literal
m: 3
method:
  components: [gccp, gccp m=10, rg-yn]
"""


def printed(capsys, cli, *arguments):
    """Hydra ends some of its commands with sys.exit(0)."""
    try:
        cli(*arguments)
    except SystemExit as stop:
        assert not stop.code
        return capsys.readouterr().out
    return cli.output.out


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--version", f"{gccp.__version__}\n"),
        ("--hydra-help", "hydra/launcher: "),
        ("--help hydra.help.header=Mine", "Mine"),
        ("--info defaults-tree", "method: pagc-qyg"),
        ("--cfg hydra", "GccpSweeper"),
        ("--cfg all method=qg", "lm: ${model}"),
        ("--cfg job -p anchor", "m: ${m}"),
        ("m=7 --cfg job z=2 --resolve -p anchor", "m: 7\nz: 2"),
        ("-sc install=bash", "complete -o nospace"),
        ("dataset=demo --run method=bm25", "0.5861"),
        ("dataset=demo method=bm25 ~measures", "0.5861"),
        ("dataset=demo -m method=glob(bm*)", "0.5861"),
        ("dataset=demo method=bm25 hydra.mode=MULTIRUN depth=5,6", "bm25 depth=6"),
        ("dataset=demo method=bm25 -m hydra/sweeper=basic depth=5,6", "bm25 depth=6"),
        ("dataset=demo method=bm25 +hydra.sweeper.params.depth='5,6'", "bm25 depth=6"),
        ("-m method=cascade,cascade-bm25 method.k=3 action=plan", "2 left"),
        ("+experiment=table3 action=plan", "20 left"),
    ],
)
def test_flags_and_overrides(capsys, cli, arguments, expected):
    assert expected in printed(capsys, cli, *arguments.split())


def test_a_users_config_can_ask_for_a_sweep(cli):
    write_files({"own/experiment/mine.yaml": "# @package _global_\nhydra: {mode: MULTIRUN}\n"})
    assert len(cli("--config-dir", "own", "+experiment=mine", *BM25, "depth=5,6")) == 2


def test_tab_completion_knows_the_choices(capsys, cli, monkeypatch):
    for typed, offered in (("method=prp-h", "prp-heapsort"), ("+experiment=m-", "m-sweep")):
        monkeypatch.setenv("COMP_LINE", f"python run.py {typed}")
        assert offered in printed(capsys, cli, "-sc", "query=bash")


def test_cfg_job_is_resolved_for_every_run(cli):
    cli("-m", "m=3,4", "output_dir=${hydra:runtime.cwd}/${hydra:job.num}", "--cfg", "job")
    first, second = yaml.safe_load_all(cli.output.out)
    assert second["method"]["components"][2]["anchor"]["m"] == 4
    assert [first["output_dir"], second["output_dir"]] == [str(Path.cwd() / n) for n in "01"]


def test_by_default_only_run_folders_are_written(cli):
    cli(*BM25)
    cli("-m", *BM25, "depth=5,6")
    assert [str(path) for path in (*Path().iterdir(), *Path("outputs").iterdir())] == [
        "outputs",
        "outputs/demo",
    ]


def test_a_job_folder_that_the_user_sets_holds_the_run(cli):
    (folder,) = cli(*BM25, "hydra.run.dir=outputs/x", "hydra.output_subdir=.hydra")
    copy = Path("outputs/x", folder.name)
    assert (copy / "run.trec").read_text() == (folder / "run.trec").read_text()
    assert "method=bm25" in Path("outputs/x/.hydra/overrides.yaml").read_text()
    assert len(list(stored_runs(Path("outputs")))) == 1
    cli("-m", *BM25, "depth=5,6", "hydra.sweep.dir=y", "hydra.sweep.subdir=d${depth}")
    assert sorted(path.parts[1] for path in Path("y").rglob("run.trec")) == ["d5", "d6"]
    cli("-m", *BM25, "hydra.run.dir=z")
    assert Path("z/0", folder.name).is_dir()
    (inside,) = cli(*BM25, "hydra.run.dir=w", "output_dir=${hydra:runtime.output_dir}")
    assert list(Path("w").absolute().rglob("run.trec")) == [inside / "run.trec"]


def test_after_chdir_relative_paths_still_start_where_the_command_was_given(cli):
    write_files({"own/queries.tsv": "1\ttank\n", "own/corpus.tsv": "a\tA tank.\n"})
    command = ["dataset=local", "dataset.path=own", "method=bm25"]
    (moved,) = cli(*command, "hydra.job.chdir=true", "hydra.run.dir=x")
    assert [moved] == [folder.absolute() for folder in cli(*command)]
    assert "Done before" in cli.output.err


def test_logging_is_hydras(cli):
    cli(*BM25, "hydra.verbose=gccp")
    assert "Settings: {" in cli.output.err
    cli(*BM25, "hydra/job_logging=default", "hydra.run.dir=x")
    assert "Done before" in Path("x/gccp.log").read_text()


def test_callbacks_hear_of_every_job_and_its_ndcg(cli, refusal):
    write_files({"own/diary.py": CALLBACK, **FAULTY})
    command = ["-cd", "own", *BM25, "+hydra.callbacks.diary._target_=diary.Diary"]
    cli(*command)
    refusal(*command, "method=raising")
    done, failed = Path("diary").read_text().splitlines()
    assert done.startswith("COMPLETED 0.5861")
    assert failed.startswith("FAILED RuntimeError")


def test_the_time_is_read_once_for_a_sweep(cli):
    folders = cli("-m", *BM25, "depth=5,6,7", "output_dir=out/${now:%H-%M-%S-%f}")
    assert (len(folders), len({folder.parts[1] for folder in folders})) == (3, 1)


@pytest.mark.parametrize("chosen", ["experiment=mine", "+experiment=mine", "-m experiment=mine"])
def test_a_standard_experiment_file_reaches_the_components(tiny, cli, chosen):
    write_files({"own/experiment/mine.yaml": EXPERIMENT})
    (folder,) = cli("--config-dir", "own", *tiny, *chosen.split(), "z=2")
    components = yaml.safe_load((folder / "config.yaml").read_text())["method"]["components"]
    anchors = [component["anchor"] for component in components[:2]]
    assert [(a["m"], a["z"], a["_anchor_"]) for a in anchors] == [
        (3, 2, "spectral-literal"),
        (10, 2, "spectral-literal"),
    ]


def test_a_primary_config_of_the_users_is_named_by_what_it_changes(tiny, cli):
    write_files({"own/mine.yaml": "defaults: [config, override /method: gccp, _self_]\nm: 3\n"})
    expected = cli(*tiny, "method=gccp", "m=3")
    assert cli("--config-path", "own", "--config-name", "mine", *tiny) == expected
    assert cli("-cd", "own", "-cn", "mine", "-m", *tiny) == expected


def test_a_users_grid_and_a_file_that_replaces_ours(cli):
    grids = "shared: {dataset: demo}\ngrids:\n  - {method: bm25, depth: '1,2'}\n"
    dataset = "defaults: [local, _self_]\npath: own\n"
    write_files({"own/experiment/table1.yaml": grids, "own/dataset/demo.yaml": dataset})
    write_files({"own/queries.tsv": "1\ttank\n", "own/corpus.tsv": "a\tA tank.\nb\tTanks.\n"})
    assert [folder.parts[1] for folder in cli("-cd", "own", "experiment=table1")] == ["own", "own"]


@pytest.mark.parametrize("fault", ["raising", "exiting"])
def test_a_sweep_survives_any_exception(cli, capsys, refusal, fault):
    write_files(FAULTY)
    message = refusal("-cd", "own", "-m", "dataset=demo", f"method={fault},bm25")
    output = capsys.readouterr()
    assert "0.5861" in output.out
    assert "Traceback" not in output.err
    assert "in rank" in Path(message.rpartition("The traceback is in ")[2]).read_text()


def test_a_program_with_a_hydra_of_its_own_keeps_it():
    write_files({"conf/theirs.yaml": "a: 1\n"})
    with hydra.initialize_config_dir(str(Path("conf").absolute()), version_base="1.3"):
        theirs = GlobalHydra.instance().hydra
        Reranker.load("flan-t5-small", **{"+unused": 1})
        Sources([BUNDLED])
        assert GlobalHydra.instance().hydra is theirs
        assert hydra.compose("theirs", return_hydra_config=True).hydra.run.dir != "."


@needs("optuna")
def test_optuna_tunes_the_anchor_and_the_weights(served):
    search = ["hydra.sweeper.direction=maximize", "hydra.sweeper.n_trials=4", "hydra.sweep.dir=o"]
    space = ["m=range(1,6)", "z=choice(1,2)", "+w=interval(0,2)", "aggregation.weights=[1,${w}]"]
    result = run(*RUN, "-m", "hydra/sweeper=optuna", *served, "method=pagc-yg", *space, *search)
    assert result.returncode == 0, result.stderr
    runs = {
        finished.metrics["mean"]["nDCG@10"]: finished for finished in stored_runs(Path("outputs"))
    }
    best = yaml.safe_load(Path("o/optimization_results.yaml").read_text())
    assert best["best_value"] == max(runs)
    weights = [
        yaml.safe_load(finished.read("config.yaml"))["w"]
        for finished in stored_runs(Path("outputs"))
    ]
    assert len(set(weights)) == 4
    assert best["best_params"]["+w"] in weights
