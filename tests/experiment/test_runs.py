import fcntl
import os
import pty
import struct
import subprocess
from pathlib import Path
from termios import TIOCSWINSZ

import ir_measures
import pytest
import yaml

from gccp.data.trec import read_trec_run
from gccp.lm.local.checkpoint import Checkpoint
from gccp.runs import write
from tests.support.judges import composer
from tests.support.processes import ROOT, RUN, run

DEMO_QRELS = str(ROOT / "gccp/data/demo/qrels.txt")


def test_a_run_stores_all_that_is_needed_to_trust_it(tiny, cli, stored):
    (folder,) = cli(*tiny, "model.precision=float32", "measures=[AP,P@5]")
    assert folder.parts[:3] == ("outputs", "demo", "tiny-ul2")
    assert folder.name.startswith("pagc-qyg_anchor=spectral_depth=6_limit=3-")

    qrels = [q for q in ir_measures.read_trec_qrels(DEMO_QRELS) if q.query_id in ("q1", "q2", "q3")]
    measures = map(ir_measures.parse_measure, ["nDCG@10", "AP", "P@5"])
    expected = ir_measures.calc_aggregate(
        measures, qrels, ir_measures.read_trec_run(str(folder / "run.trec"))
    )
    assert stored(folder, "metrics")["mean"] == pytest.approx(
        {str(m): v for m, v in expected.items()}
    )

    provenance, costs = stored(folder, "provenance"), stored(folder, "costs")
    assert (provenance["format"], provenance["run"]["timing"]) == (1, "throughput")
    assert {"revision", "precision", "device"} < set(provenance["models"][0])
    assert all(
        len(read_trec_run(folder / path)["q1"]) == 6 for path in provenance["components"].values()
    )
    assert costs["per_query"]["q1"]["prompts"] == 18
    assert costs["per_query"]["q1"]["components"]["rg-yn"]["generated_tokens"] == 6
    assert (
        yaml.safe_load((folder / "config.yaml").read_text())["method"]["components"][2]["anchor"][
            "m"
        ]
        == 10
    )
    assert stored(folder, "anchors")["q1"][0]["gccp"]


def test_candidates_below_depth_follow_in_their_order(tiny, cli):
    first, second = (
        list(read_trec_run(f / "run.trec")["q1"]) for f in cli("-m", *tiny, "method=bm25,qg")
    )
    assert len(first) > 6
    assert first[:6] != second[:6]
    assert (sorted(first[:6]), first[6:]) == (sorted(second[:6]), second[6:])


def test_a_sweep_loads_each_model_once_and_ends_with_one_table(tiny, cli, stored, monkeypatch):
    loads, load = [], Checkpoint.load_weights
    monkeypatch.setattr(
        Checkpoint, "load_weights", lambda *a, **k: loads.append(k["dtype"]) or load(*a, **k)
    )
    sweep = ["method=bm25,rg-yn,gccp", "anchor=spectral,top", "model.precision=float32,bfloat16"]
    folders = cli("-m", *tiny, *sweep, "cache_dir=null")
    assert len(loads) == len(set(loads)) == 2
    assert len(set(folders)) == len(folders) == 1 + 2 + 4
    assert cli.output.out.count("nDCG@10") == 1
    metrics = stored(folders[-1], "metrics")
    assert len(metrics["draws"]) == 5
    assert metrics["mean"]["nDCG@10"] == pytest.approx(
        sum(d["nDCG@10"] for d in metrics["draws"]) / 5
    )
    assert not Path("user-cache").exists()


def test_settings_that_a_method_does_not_read_give_the_same_run(tiny, cli):
    assert cli(*tiny, "method=bm25") == cli(*tiny[2:], "method=bm25", "model=flan-ul2", "m=3")
    assert cli(*tiny, "method=rg-yn") == cli(
        *tiny, "method=rg-yn", "anchor=top", "seed=5", "model.batch_tokens=99"
    )


@pytest.mark.slow
def test_different_settings_never_share_a_folder(tiny, cli):
    changes = [
        "m=2",
        "z=2",
        "depth=5",
        "limit=2",
        "relevance=expected",
        "max_tokens.doc=9",
        "timing=latency",
    ]
    changes += [
        "measures=[AP]",
        "aggregation.weights=[1,2,3]",
        "prompts.qg.template='{doc}?'",
        "seed=0",
    ]
    hashes = {cli(*tiny, "limit=1", change)[0].name[-10:] for change in changes}
    assert len(hashes) == len(changes)


def test_aggregators_and_relevance_cost_no_inference_yet_are_not_free(
    tiny, cli, stored, no_weights
):
    (first,) = cli(*tiny)
    no_weights()
    for folder in cli("-m", *tiny, "aggregation=borda,mct", "relevance=peak,expected"):
        ours, theirs = (
            stored(path, "costs")["per_query"]["q2"]["components"] for path in (folder, first)
        )
        assert ours["gccp"] == theirs["gccp"]
        assert ours["gccp"]["seconds"] > 0


def test_a_failed_write_leaves_no_folder(cli, refusal, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(write, "config_text", full)
    assert "No space left" in refusal("dataset=demo", "method=bm25")
    assert list(Path("outputs/demo/no-model").iterdir()) == []


def test_one_failed_run_does_not_cost_a_sweep_its_others(served, server, refusal):
    server.logprobs = False
    assert "no log-probabilities" in refusal("-m", *served, "method=rg-yn,bm25")
    assert len(list(Path("outputs").rglob("run.trec"))) == 1


@pytest.mark.parametrize("backend", ["t5", "causal", "openai"])
@pytest.mark.slow
def test_every_method_runs_on_every_back_end(backend, tiny_t5, tiny_llama, served, cli):
    model = {
        "t5": ["model=t5", f"model.name={tiny_t5}"],
        "causal": ["model=causal", f"model.name={tiny_llama}"],
        "openai": [*served, "model.echo=true"],
    }[backend]
    with_own_model = ("cross-encoder", "monot5", "qwen3-reranker")
    skipped = ("pagc-", "pagc", "fusion", "stored", "tourrank", *with_own_model)
    methods = [
        name for name in composer().sources.choices("method") if not name.startswith(skipped)
    ]
    common = [*model, "dataset=demo", "depth=4", "limit=1", "max_tokens.anchor=16"]
    folders = cli("-m", *common, f"method={','.join(methods)},pagc-qsg")
    folders += cli(*common, "method=gccp", "anchor=synthetic")
    assert len(folders) == len(methods) + 2
    assert len({frozenset(read_trec_run(folder / "run.trec")["q1"]) for folder in folders}) == 1


def test_a_written_permutation_needs_a_model_that_writes_one(tiny, served, cli, refusal):
    assert cli(*served, "method=rankgpt", "method.mode=generation")
    assert cli(*served, "method=tourrank")
    assert "holds a label" in refusal(*tiny, "method=rankgpt", "method.mode=generation", "limit=1")


def test_a_dry_run_lists_what_is_left_and_counts_shared_prompts_once(tiny, cli, no_weights):
    cli(*tiny, "method=rg-yn")
    no_weights()
    cli("-m", *tiny, "method=rg-yn,pagc-qyg,pagc-yg", "action=plan")
    assert "1 runs done, 2 left: about 36 prompts" in cli.output.out
    cli("dataset=covid", "method=prp-allpair", "action=plan")
    assert "about 495,000 prompts" in cli.output.out


@pytest.mark.slow
def test_off_a_terminal_notices_go_to_the_log_and_only_the_table_to_the_output():
    result = run(*RUN, "model=flan-t5-small", "dataset=demo", "depth=3", "limit=1")
    assert result.returncode == 0
    assert "warning" not in result.stderr
    assert "\r" not in result.stderr
    assert "Loading google/flan-t5-small" in result.stderr
    assert len(result.stdout.splitlines()) == 2


def test_on_a_terminal_a_bar_shows_the_time_left(served, server):
    server.delay = 0.15
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, TIOCSWINSZ, struct.pack("HHHH", 24, 120, 0, 0))
    subprocess.run([*RUN, *served, "method=rg-yn"], stderr=theirs, check=True, timeout=120)
    shown = os.read(ours, 65536).decode()
    assert "/18 [00:0" in shown
    assert "<00:0" in shown
