"""One run in several jobs, and what a plan knows of the cache."""

from pathlib import Path

import pytest

from gccp.data.trec import read_trec_run
from gccp.experiment import plan
from gccp.experiment.job import Job
from gccp.experiment.launch import launch_groups
from gccp.experiment.runner import Runner
from tests.support.judges import composer
from tests.support.plugins import write_files

METHODS = "method=pagc-qyg,adaptive,setwise,prp-graph,rankgpt"


def rankings(folders):
    return {
        f.name: [list(hits) for hits in read_trec_run(f / "run.trec").values()] for f in folders
    }


def test_two_shards_an_export_and_an_import_give_the_single_run(tiny, cli, no_weights):
    sweep = ["-m", *tiny, "model.precision=float32", METHODS]
    single = cli(*sweep, "cache_dir=null", "output_dir=single")
    for shard in (0, 1):
        assert cli(*sweep, "shards=2", f"shard={shard}", f"cache_dir=node{shard}") == []
        cli("cache", "export", f"{shard}.gz", "--cache-dir", f"node{shard}")
        cli("cache", "import", f"{shard}.gz")
    assert not list(Path("outputs").rglob("*"))
    assert [len(list(Path(f"node{shard}").glob("v1/*/*/*"))) for shard in (0, 1)] == [2, 1]
    no_weights()
    assert rankings(cli(*sweep)) == rankings(single)


def test_a_run_on_answers_without_timings_claims_no_seconds(served, cli, stored):
    (timed,) = cli(*served, "method=rg-yn", "limit=2", "cache_dir=elsewhere")
    assert stored(timed, "provenance")["timed_on"]
    cli("cache", "export", "scores.gz", "--cache-dir", "elsewhere", "--no-timings")
    cli("cache", "import", "scores.gz")
    (partly_timed,) = cli(*served, "method=rg-yn")
    assert stored(partly_timed, "provenance")["timed_on"] == []
    assert cli.output.out.split()[-2] == "-"


def test_a_sweep_runs_the_shards_and_then_the_run(served, server, cli):
    (folder,) = cli("-m", *served, "method=rg-yn", "shards=4")
    assert cli.output.err.count("is in the cache") == 4
    assert len(server.requests) == 18
    assert cli("-m", *served, "method=rg-yn", "shards=4") == [folder]
    assert "is in the cache" not in cli.output.err
    assert cli(*served, "method=rg-yn") == [folder]


def test_a_failed_shard_stops_its_run_and_the_same_command_goes_on(served, server, cli, refusal):
    command = ["-m", *served, "method=rg-yn", "shards=3", "model.concurrency=1"]
    server.faults = [*[None] * 6, 401]
    assert "Shard 1 of demo rg-yn" in refusal(*command)
    assert not list(Path("outputs").rglob("run.trec"))
    assert cli(*command)
    assert len(server.requests) == 18 + 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("shard=1", "add shards=N"),
        ("shards=2 shard=2", "from 0 to 1"),
        ("shards=0", "shards must be"),
        ("shards=2 cache_dir=null", "set cache_dir"),
    ],
)
def test_wrong_shards_are_refused(refusal, arguments, message):
    assert message in refusal(*arguments.split())


def test_the_shards_of_one_run_do_not_wait_for_each_other():
    shards = (["dataset=demo", "shards=2", f"shard={shard}"] for shard in (0, 1))
    assert len(launch_groups([Job(composer(), shard, {}) for shard in shards], Runner())) == 1


def test_a_plan_counts_what_the_cache_lacks(tiny, cli, stored, no_weights, monkeypatch):
    command = [*tiny, "method=rg-yn", "model.precision=float32"]
    (whole,) = cli(*command, "cache_dir=null", "output_dir=elsewhere")
    (part,) = cli(*command, "limit=2", "depth=4")
    no_weights()
    tokens = 3 * stored(whole, "costs")["mean"]["prompt_tokens"]
    tokens -= 2 * stored(part, "costs")["mean"]["prompt_tokens"]
    cli(*command, "action=plan")
    assert f"about 10 prompts and {tokens:,.0f} tokens" in cli.output.out
    cli(*command, "action=plan", "shards=3", "shard=1")
    assert "about 2 prompts" in cli.output.out
    monkeypatch.setattr(plan, "SAMPLED_PROMPTS", 1)
    cli(*command, "action=plan", "limit=2")
    assert "about 4 prompts" in cli.output.out


def test_a_plan_and_a_run_name_the_precision_that_the_cache_has(tiny, cli):
    cli(*tiny, "method=rg-yn", "model.precision=bfloat16")
    command = [*tiny, "method=rg-yn", "model.precision=float32"]
    cli(*command, "action=plan")
    assert "about 18 prompts" in cli.output.out
    assert "set model.precision=bfloat16" in cli.output.out
    cli(*command)
    assert cli.output.err.count("set model.precision=bfloat16") == 1


def test_a_plan_knows_that_a_datasets_file_has_changed(cli):
    write_files({"own/queries.tsv": "1\ttank\n", "own/corpus.tsv": "a\tA tank.\n"})
    command = ["dataset=local", "dataset.path=own", "method=bm25"]
    cli(*command)
    cli(*command, "action=plan")
    assert "1 runs done" in cli.output.out
    write_files({"own/corpus.tsv": "a\tA tank top.\n"})
    cli(*command, "action=plan")
    assert "0 runs done" in cli.output.out


def test_a_plan_and_a_run_agree_on_what_is_done(tiny, cli):
    cli(*tiny, "method=rg-yn", "model.precision=float32")
    cli(*tiny, "method=rg-yn", "model.precision=float32", "model.device=cpu", "action=plan")
    assert "1 runs done" in cli.output.out


def test_a_plan_knows_that_a_fusion_is_done(cli):
    (first,) = cli("dataset=demo", "method=bm25")
    command = ["dataset=demo", "method=fusion", f"method.runs=[{first}/run.trec]"]
    cli(*command)
    cli(*command, "action=plan")
    assert "1 runs done" in cli.output.out


def test_a_launchers_job_is_done_in_whatever_precision_its_node_chose(tiny, cli):
    cli(*tiny, "method=rg-yn", "model.precision=int7")
    job = Job(composer(), [*tiny, "method=rg-yn"], {})
    assert not Runner().finished_runs([job], is_here=False)
    for precision in ("bfloat16", "float32"):
        cli(*tiny, "method=rg-yn", f"model.precision={precision}", f"output_dir={precision}")
        job = Job(composer(), [*tiny, "method=rg-yn", f"output_dir={precision}"], {})
        assert Runner().finished_runs([job], is_here=False)


def test_a_plan_counts_the_prompts_that_similar_anchors_do_not_share(real_data, cli, monkeypatch):
    command = ["-m", "method=gccp", "m=60,70", f"data_dir={real_data}", "action=plan"]
    cli(*command, "model=flan-t5-small")
    new_prompts = int(cli.output.out.splitlines()[2].split()[-2].replace(",", ""))
    assert (1200 < new_prompts < 2800, "rough" in cli.output.out) == (True, False)
    monkeypatch.setattr(plan, "SAMPLED_PROMPTS", 1)
    cli(*command, "model=flan-t5-small")
    assert "rough estimate" in cli.output.out


def test_the_runs_that_take_days_come_last_and_a_replaced_list_is_noted(cli, monkeypatch):
    started = []
    monkeypatch.setattr(Runner, "carry_out", lambda _, job: started.append(job))
    cli("-m", "experiment=table2,table5", "dataset=demo")
    methods = [job.ranker.name for job in started]
    assert methods[-6:] == ["prp-graph"] * 3 + ["prp-allpair"] * 3
    assert "left out" not in cli.output.err
    cli("-m", "experiment=table2,table5", "dataset=demo", "method=qg")
    assert "method=qg replaces the values that the experiments list" in cli.output.err
