"""From real runs to table cells: no run is chosen in silence, and none has a wrong name."""

import csv
import json
import shlex
import shutil
from pathlib import Path

import ir_measures
import pytest

from analysis.figures import all_figures
from analysis.runs import RESULTS
from analysis.runs.costs import Prices
from analysis.runs.loading import load_runs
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


@pytest.fixture(autouse=True)
def without_our_results(monkeypatch):
    """They would take the place of runs on the bundled sample."""
    monkeypatch.setattr("analysis.runs.loading.RESULTS", Path("absent"))


def table(name):
    """The filled cells, by model, method and column."""
    header, *rows = csv.reader(Path(f"report/{name}.csv").read_text().splitlines(True))
    cells = ((row, *pair) for row in rows for pair in zip(header[2:], row[2:], strict=True))
    return {(row[0], row[1], column): text for row, column, text in cells if text}


def ndcg(folder):
    return f"{json.loads((folder / 'metrics.json').read_text())['mean']['nDCG@10']:.4f}"


def test_an_abandoned_prompt_has_a_row_of_its_own(served, cli):
    (usual,) = cli(*served, "method=rg-yn")
    (other,) = cli(*served, "method=rg-yn", "prompts.rg-yn.template='{doc} {query}?'")
    cli("tables")
    assert table("table1")["mock", "RG-YN", "demo first 3"] == ndcg(usual) != ndcg(other)
    row = "rg-yn prompt.template={doc} {query}?"
    assert table("table2")["mock", row, "demo first 3"] == ndcg(other)


def test_a_label_names_the_row_and_stays_text(served, cli):
    cli(*served, "method=rg-yn", "relevance=expected", "label='=50% <b>&_'")
    cli("-m", *served, "method=rg-s,gccp", "label=twice")
    cli("tables")
    cli("report")
    assert "'=50% <b>&_" in {method for _, method, _ in table("table2")}
    assert {"twice (rg-s)", "twice (gccp anchor=spectral)"} < {key[1] for key in table("table1")}
    assert r"=50\% \textless{}b\textgreater{}\&\_" in Path("report/table2.tex").read_text()
    assert "=50% &lt;b&gt;&amp;_" in Path("report/report.html").read_text()


def test_models_with_one_name_get_two_rows(tiny, tiny_t5, cli):
    for parent in "ab":
        shutil.copytree(tiny_t5, f"{parent}/final")
    Path("b/final/notes.txt").write_text("trained for longer")
    cli("-m", *tiny, "method=qg", "model.name=a/final,b/final")
    cli("tables")
    first, second = sorted(model for model, method, _ in table("table1") if method == "QG")
    assert (first[:15], second[:15]) == ("final (a/final,", "final (b/final,")


def test_splits_and_columns_of_one_folder_get_two_columns(cli):
    header = "query-id\tcorpus-id\tscore\n"
    documents = [{"_id": d, "title": t, "text": "tank"} for d, t in (("a", "water"), ("b", "top"))]
    write_files(
        {
            "beir/corpus.jsonl": "\n".join(map(json.dumps, documents)),
            "beir/queries.jsonl": "\n".join(
                json.dumps({"_id": query, "text": "top tank"}) for query in "12345"
            ),
            "beir/qrels/dev.tsv": f"{header}1\ta\t1\n2\ta\t1\n",
            "beir/qrels/test.tsv": f"{header}3\tb\t1\n4\tb\t1\n5\tb\t1\n",
        }
    )
    command = ["-m", "dataset=local", "dataset.path=beir", "method=bm25"]
    cli(*command, "dataset.split=dev,test")
    cli("tables")
    assert {key[2]: text for key, text in table("table1").items()} == {
        "beir (split=dev)": "0.6309",
        "beir (split=test)": "1.0000",
    }
    cli(*command, "dataset.columns.corpus.title=title,[]", "output_dir=titles")
    cli("tables", "--runs", "titles")
    assert len(table("table1")) == 2


def test_mended_judgments_take_the_column_and_the_earlier_run_is_named(cli):
    write_files({**BASE, "mended.qrels": "1 0 a 1\n2 0 b 1\n"})
    (earlier,) = cli(*LOCAL)
    cli(*LOCAL, "dataset.qrels=mended.qrels")
    cli("tables")
    assert table("table1") == {("", "BM25", "base"): "1.0000"}
    caption = Path("report/table1.md").read_text().splitlines()[0]
    assert earlier.name[-10:] in caption
    cli("tables", *caption.rpartition("(see ")[2].rstrip(").").split())
    assert table("table1") == {("", "BM25", "base"): ndcg(earlier)}


def test_a_part_of_a_dataset_under_its_name_is_not_set_beside_the_paper(cli):
    shutil.copytree(DEMO, "dl19")
    cli("dataset=local", "dataset.path=dl19", "method=bm25")
    cli("tables")
    assert table("reported") == {}
    assert "Left out: dl19 bm25" in Path("report/reported.md").read_text()
    assert list(table("table1")) == [("", "BM25", "dl19 (10 queries)")]


def test_the_first_stage_is_in_every_table_without_a_run_of_its_own(served, cli):
    (folder,) = cli(*served, "method=pagc-sg")
    (first_stage,) = cli(*served, "method=bm25", "output_dir=elsewhere")
    cli("tables")
    assert table("table1")["", "BM25", "demo first 3"] == ndcg(first_stage)
    assert ndcg(first_stage) in Path("report/table4.csv").read_text().splitlines()[1]
    # A release stored no first stage, so it is computed from the dataset.
    metrics = json.loads((folder / "metrics.json").read_text())
    del metrics["first_stage"]
    (folder / "metrics.json").write_text(json.dumps(metrics))
    provenance = json.loads((folder / "provenance.json").read_text())
    del provenance["files"]
    (folder / "provenance.json").write_text(json.dumps(provenance))
    cli("compare")
    assert ndcg(first_stage) in cli.output.out


def test_the_values_that_were_run_are_plotted(served, cli):
    cli("-m", *served, "method=gccp", "m=3,5,10", "z=2,10")
    plots = all_figures(with_first_stages(load_runs()), Prices.load())[0]
    lines = {
        plot.name: {line.get_label(): list(line.get_xdata()) for line in plot.figure.axes[0].lines}
        for plot in plots
    }
    assert lines["m-sweep-mock"] == {"GCCP": [3, 5, 10], "GCCP z=2": [3, 5, 10], "BM25": [0, 1]}
    assert lines["z-sweep-mock"]["GCCP m=5"] == [2, 10]
    cli("tables")
    assert {method for _, method, _ in table("table2")} == {"BM25"}
    assert len(table("sweeps")) == 7


def test_a_label_names_its_method_on_every_dataset(served, cli):
    write_files(BASE)
    cli(
        *served,
        "method=rg-yn",
        "label=mine",
        "dataset=local",
        f"dataset.path={DEMO}",
        "dataset.name=a",
    )
    cli(*served, "method=rg-yn", "dataset=local", "dataset.path=base")
    for name in ("mine", "rg-yn"):
        cli("tables", "--method", name)
        assert [key[2] for key in table("table1") if key[1] == "mine"] == ["a first 3", "base"]


def test_the_commands_for_missing_runs_work_as_they_stand(served, cli):
    write_files({"own/method/mine.yaml": "defaults: [rg-yn, _self_]\nrelevance: normalized\n"})
    for name in ("dl19", "dl20"):
        shutil.copytree(DEMO, f"data/{name}")
        shutil.copy(ROOT / "tests/release/written/data/demo-22520f83/bm25.trec", f"data/{name}")
        Path(f"data/{name}/corpus.tsv").rename(f"data/{name}/corpus.jsonl.gz")
    folders = ["data_dir=data", "output_dir=my-runs", "depth=3"]
    cli("-cd", "own", *served[:3], "dataset=dl19", "method=mine", *folders)
    cli("tables", "--runs", "my-runs")
    lines = Path("report/missing-tables.sh").read_text().splitlines()
    (command,) = [line for line in lines if "method=mine" in line and "dl20" in line]
    words = [word for word in shlex.split(command)[2:] if not word.startswith("dataset=")]
    (folder,) = cli(*words, "dataset=dl20", "depth=3")
    assert folder.parts[:3] == ("my-runs", "dl20", "mock")
    assert folder.name.startswith("mine")


def test_any_setting_that_a_sweep_varied_gets_a_figure_with_its_points(served, cli):
    folders = cli("-m", *served, "method=pagc-yg", "aggregation.weights=[1,0],null,[1,3]")
    deeper = cli(*served, "method=pagc-yg", "depth=9")
    cli("figures")
    for name, values, runs in (
        ("aggregation-weights", ["0.0", "1.0", "3.0"], folders),
        ("depth", ["6.0", "9.0"], [folders[1], *deeper]),
    ):
        rows = list(csv.reader(Path(f"report/{name}-sweep-mock.csv").read_text().splitlines()))
        points = [(x, f"{float(y):.4f}") for _, series, x, y in rows[1:] if series != "BM25"]
        assert points == list(zip(values, map(ndcg, runs), strict=True))
        assert "nDCG@10 against" in Path(f"report/{name}-sweep-mock.txt").read_text()


def test_filters_repeats_and_a_measure_that_was_not_stored(served, cli, refusal):
    (folder,) = cli(*served, "method=rg-yn")
    cli(*served, "method=rg-yn", "measures=[AP]")
    cli("-m", *served, "method=bm25,rg-s")
    cli("compare", "--dataset", "demo")
    assert "these 2 tests" in cli.output.out
    qrels = [
        q
        for q in ir_measures.read_trec_qrels(str(DEMO / "qrels.txt"))
        if q.query_id in ("q1", "q2", "q3")
    ]
    measure = ir_measures.parse_measure("RR(rel=2)@10")
    expected = measure.calc_aggregate(qrels, ir_measures.read_trec_run(str(folder / "run.trec")))
    options = ["--method", "rg-yn", "--measure", "RR(rel=2)@10"]
    cli("compare", *options, "--per-query")
    (row,) = csv.DictReader(Path("report/compare.csv").read_text().splitlines())
    assert row["RR(rel=2)@10"] == f"{expected:.4f}"
    queries = list(csv.DictReader(Path("report/compare-queries.csv").read_text().splitlines()))
    changes = [float(query["difference"]) for query in queries]
    assert changes == sorted(changes)
    assert sum(changes) / 3 == pytest.approx(float(row["difference"]), abs=2e-4)
    assert len(list(Path("report").glob("compare-demo-*.png"))) == 1
    cli("tables", *options)
    assert {key[1]: text for key, text in table("table1").items()}.keys() == {"BM25", "RG-YN"}
    assert table("table1")["mock", "RG-YN", "demo first 3"] == f"{expected:.4f}"
    assert "There are: bm25, rg-s, rg-yn" in refusal("figures", "--method", "qg")


def test_a_measure_is_not_computed_from_judgments_that_have_changed(cli, refusal):
    write_files(BASE)
    cli(*LOCAL)
    shutil.copytree("base", "kept")
    write_files({"base/qrels.txt": "1 0 a 1\n2 0 b 1\n"})
    assert "--data" in refusal("tables", "--measure", "AP")
    cli("tables", "--measure", "AP", "--data", "kept")


def test_a_replay_is_shown_though_its_scores_lie_in_another_folder(served, cli):
    scorers = cli("-m", *served, "method=rg-yn,gccp", "output_dir=scores")
    for name, folder in zip(("rg-yn", "gccp"), scorers, strict=True):
        config = f"defaults: [stored, _self_]\nrun: {folder}/components/{name}.trec\n"
        write_files({f"own/method/{name}.yaml": config})
    (whole,) = cli("-cd", "own", *served[3:], "method=pagc-yg")
    cli("-cd", "own", "-m", *served[3:], "method=adaptive", "method.second=[gccp]", "method.k=2,4")
    cli("tables")
    cli("figures")
    assert table("table1")["mock", "RG-YN + GCCP", "demo first 3"] == ndcg(whole)
    assert Path("report/budgets-mock.png").exists()


def test_our_results_were_made_on_clean_commits():
    assert [run.folder for run in stored_runs(RESULTS) if "dirty" in run.provenance["commit"]] == []


def test_every_table_shows_bm25_on_the_queries_of_a_sample(store, cli):
    store("bm25", [0.1, 0.1, 0.4])
    store("bm25", [0.1] * 2, limit=2)
    for variant in ("pagc-sy", "gccp anchor=top", "gccp", "gccp m=20"):
        store(variant, [0.5] * 2, limit=2)
    cli("tables")
    for name in ("table4", "table5", "sweeps"):
        header, first, *_ = csv.reader(Path(f"report/{name}.csv").read_text().splitlines())
        scores = {text for column, text in zip(header, first, strict=True) if "first 2" in column}
        assert ("BM25" in first, scores) == (True, {"0.1000"})


def test_the_scout_is_supervised_and_has_one_row_whether_it_ran_or_was_replayed(cli):
    cli("tables", "--runs", RESULTS)
    rows = [row for row in Path("report/table2.md").read_text().splitlines() if "| Scout" in row]
    assert [row.split("|")[1].strip() for row in rows] == ["Flan-T5-large", "Flan-T5-base"]
    assert all("(ours, supervised)" in row for row in rows)
    assert "0.7007" in rows[1]
    assert "0.7304" in Path("report/beyond.md").read_text()
