"""From real runs to table cells: no run is chosen in silence, and none has a wrong name."""

import json
import shutil
from pathlib import Path

import ir_measures
import pytest

from analysis.runs import RESULTS
from analysis.runs.loading import frame, load_runs, per_query
from analysis.runs.measures import with_first_stages
from gccp.runs.read import stored_runs
from tests.support.plugins import write_files
from tests.support.processes import ROOT

DEMO = ROOT / "gccp/data/demo"
BASE = {
    "base/queries.tsv": "1\twater tank\n2\ttank engine\n",
    "base/corpus.tsv": "a\tA water tank.\nb\tA tank engine.\nc\tA tank top.\n",
    "base/qrels.txt": "1 0 b 1\n2 0 a 1\n",
}
LOCAL = ["dataset=local", "dataset.path=base", "method=bm25"]
SAMPLE = "demo first 3"


@pytest.fixture(autouse=True)
def without_our_results(monkeypatch):
    """They would take the place of runs on the bundled sample."""
    monkeypatch.setattr("analysis.runs.folders.RESULTS", Path("absent"))


def ndcg(folder):
    return f"{json.loads((folder / 'metrics.json').read_text())['mean']['nDCG@10']:.4f}"


def test_the_long_dataframe_holds_what_ir_measures_and_the_folders_give(served, cli, stored):
    folders = cli("-m", *served, "method=gccp", "m=3,10", "measures=[AP]")
    cli(*served, "method=gccp", "limit=2")
    runs = with_first_stages(load_runs())
    long = per_query(runs)
    assert not long.duplicated(["method", "model", "dataset", "query", "measure"]).any()
    assert set(long["dataset"]) == {SAMPLE, "demo first 2"}
    assert set(long["method"]) == {"bm25", "gccp", "gccp m=3"}
    qrels = list(ir_measures.read_trec_qrels(str(DEMO / "qrels.txt")))
    for folder, m in zip(folders, (3, 10), strict=True):
        rows = long.query("run == @folder.name[-10:] and measure == 'AP'").set_index("query")
        hits = ir_measures.read_trec_run(str(folder / "run.trec"))
        expected = {
            x.query_id: x.value for x in ir_measures.iter_calc([ir_measures.AP], qrels, hits)
        }
        assert dict(rows["value"]) == pytest.approx(
            {query: expected[query] for query in rows.index}
        )
        cost = stored(folder, "costs")["per_query"]["q2"]
        assert rows["tokens"]["q2"] == cost["prompt_tokens"] + cost["generated_tokens"]
        assert set(rows["m"]) == {m}
    means = frame(runs).set_index("run")["nDCG@10"]
    assert f"{means[folders[0].name[-10:]]:.4f}" == ndcg(folders[0])


def test_an_abandoned_prompt_has_a_row_of_its_own(served, cli, cells, sheet):
    (usual,) = cli(*served, "method=rg-yn")
    (other,) = cli(*served, "method=rg-yn", "prompts.rg-yn.template='{doc} {query}?'")
    cli("tables")
    assert cells("table1")["mock", "RG-YN", SAMPLE] == ndcg(usual) != ndcg(other)
    (row,) = sheet("report/beyond.csv")
    assert (row["Method"], row["nDCG@10"]) == ("RG-YN (own prompt)", ndcg(other))
    assert "RG-YN (own prompt)" in Path("report/beyond.tex").read_text()


def test_a_label_names_its_method_on_every_dataset(served, cli, cells):
    write_files(BASE)
    shutil.copytree("base", "copy")
    local = [*served[:3], "method=rg-yn", "dataset=local"]
    cli(*local, "dataset.path=base", "label=mine")
    cli(*local, "dataset.path=copy")
    for name in ("mine", "rg-yn"):
        cli("tables", "--method", name)
        assert [key[2] for key in cells("table1") if key[1] == "mine"] == ["base", "copy"]


def test_two_methods_with_one_label_are_told_apart(store, cli, cells):
    for method in ("rg-s", "gccp"):
        store(method, [0.5] * 2, label="twice")
    cli("tables")
    assert {"twice (rg-s)", "twice (gccp)"} < {key[1] for key in cells("table1")}


@pytest.mark.slow
def test_models_with_one_name_get_two_rows(tiny, tiny_t5, cli, cells):
    for parent in "ab":
        shutil.copytree(tiny_t5, f"{parent}/final")
    Path("b/final/notes.txt").write_text("trained for longer")
    cli("-m", *tiny, "method=qg", "model.name=a/final,b/final")
    cli("tables")
    first, second = sorted(model for model, method, _ in cells("table1") if method == "QG")
    assert (first[:15], second[:15]) == ("final (a/final,", "final (b/final,")


def test_splits_of_one_folder_get_two_columns(cli, cells):
    header = "query-id\tcorpus-id\tscore\n"
    documents = [{"_id": d, "title": t, "text": "tank"} for d, t in (("a", "water"), ("b", "top"))]
    queries = [{"_id": query, "text": "top tank"} for query in "12345"]
    write_files(
        {
            "beir/corpus.jsonl": "\n".join(map(json.dumps, documents)),
            "beir/queries.jsonl": "\n".join(map(json.dumps, queries)),
            "beir/qrels/dev.tsv": f"{header}1\ta\t1\n2\ta\t1\n",
            "beir/qrels/test.tsv": f"{header}3\tb\t1\n4\tb\t1\n5\tb\t1\n",
        }
    )
    cli("-m", "dataset=local", "dataset.path=beir", "method=bm25", "dataset.split=dev,test")
    cli("tables")
    assert {key[2]: text for key, text in cells("table1").items()} == {
        "beir (split=dev)": "0.6309",
        "beir (split=test)": "1.0000",
    }


def test_mended_judgments_take_the_column_and_the_earlier_run_is_named(cli, cells):
    write_files({**BASE, "mended.qrels": "1 0 a 1\n2 0 b 1\n"})
    (earlier,) = cli(*LOCAL)
    cli(*LOCAL, "dataset.qrels=mended.qrels")
    cli("tables")
    assert cells("table1") == {("", "BM25", "base"): "1.0000"}
    assert earlier.name[-10:] in Path("report/table1.tex").read_text()
    remarks = Path("report/table1.md").read_text()
    cli("tables", *remarks.rpartition("(see ")[2].rstrip(").\n").split())
    assert cells("table1") == {("", "BM25", "base"): ndcg(earlier)}


def test_a_part_of_a_dataset_under_its_name_is_not_set_beside_the_paper(cli, cells, sheet):
    shutil.copytree(DEMO, "dl19")
    cli("dataset=local", "dataset.path=dl19", "method=bm25")
    cli("tables")
    assert sheet("report/reported.csv") == []
    assert "1 run not on all of the paper's queries" in Path("report/reported.md").read_text()
    assert list(cells("table1")) == [("", "BM25", "dl19 (10 queries)")]


def test_the_first_stage_needs_no_run_of_its_own(served, cli, cells):
    cli(*served, "method=pagc-sg")
    (first_stage,) = cli(*served, "method=bm25", "output_dir=elsewhere", "measures=[AP]")
    cli("tables")
    assert cells("table1")["", "BM25", SAMPLE] == ndcg(first_stage)
    # No run has stored this measure, so it is computed from the dataset's candidates.
    cli("tables", "--measure", "AP")
    mean = json.loads((first_stage / "metrics.json").read_text())["mean"]["AP"]
    assert cells("table1")["", "BM25", SAMPLE] == f"{mean:.4f}"


def test_a_measure_is_not_computed_from_judgments_that_have_changed(cli, refusal, cells):
    write_files(BASE)
    cli(*LOCAL)
    shutil.copytree("base", "kept")
    write_files({"base/qrels.txt": "1 0 a 1\n2 0 b 1\n"})
    assert "--data" in refusal("tables", "--measure", "AP")
    cli("tables", "--measure", "NumRet", "--data", "kept")
    assert cells("table1")["", "BM25", "base"] == "6.0000"


@pytest.mark.slow
def test_a_replay_stands_in_the_tables_as_its_sources_model(served, cli, cells):
    scorers = cli("-m", *served, "method=rg-yn,gccp", "output_dir=scores")
    for name, folder in zip(("rg-yn", "gccp"), scorers, strict=True):
        config = f"defaults: [stored, _self_]\nrun: {folder}/components/{name}.trec\n"
        write_files({f"own/method/{name}.yaml": config})
    schedule = ["method=adaptive", "method.second=[gccp]", "method.rounds=[3,1]", "method.k=2"]
    cli(*served, *schedule)
    cli("-cd", "own", *served[3:], *schedule)
    (whole,) = cli("-cd", "own", *served[3:], "method=pagc-yg")
    live, replay = (run for run in load_runs() if "adaptive" in run.method)
    assert (replay.kind, replay.model, replay.method) == ("replay", "mock", live.method)
    assert replay.scores == live.scores
    assert replay.mean_costs.tokens == pytest.approx(live.mean_costs.tokens, rel=0.05)
    cli("tables")
    assert cells("table1")["mock", "RG-YN + GCCP", SAMPLE] == ndcg(whole)


def test_our_results_were_made_on_clean_commits():
    assert [run.folder for run in stored_runs(RESULTS) if "dirty" in run.provenance["commit"]] == []
