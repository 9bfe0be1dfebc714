"""A researcher's own table, from runs that gccp stored."""

import csv
import re
import shutil
import sys
from pathlib import Path
from statistics import fmean, stdev

import ir_measures
import pytest
from scipy import stats

from tests.support.latex import compile_in_acmart, has_acmart
from tests.support.plugins import write_files
from tests.support.processes import ROOT

QRELS = list(ir_measures.read_trec_qrels(str(ROOT / "gccp/data/demo/qrels.txt")))
SPEC = """
caption: 100% ours & theirs.
rows: [my prompt, bm25, gccp, "gccp m=3", {method: tourrank, name: Tournament}]
models: [mock]
datasets: [demo]
measures: [nDCG@10, RR(rel=2)@10]
costs: [prompts, tokens, seconds, dollars]
baseline: gccp
mean_over: seed
"""


def figures():
    lines = [line for line in Path("report/mine.md").read_text().splitlines() if line[:1] == "|"]
    return [line.split("|")[3].strip() for line in lines[2:]]


def per_query(folder, measure):
    hits = ir_measures.read_trec_run(str(folder / "run.trec"))
    found = ir_measures.iter_calc([ir_measures.parse_measure(measure)], QRELS, hits)
    return [metric.value for metric in sorted(found)]


@pytest.mark.slow
def test_each_figure_is_what_ir_measures_and_scipy_give(served, cli):
    demo = [*served, "limit=null"]
    folders = {
        "my prompt": cli(
            *demo, "method=rg-yn", "prompts.rg-yn.template='{doc} {query}?'", "label=my prompt"
        ),
        "BM25": cli(*demo, "method=bm25", "output_dir=elsewhere"),
        "GCCP": cli(*demo, "method=gccp"),
        "GCCP m=3": cli(*demo, "method=gccp", "m=3"),
    }
    cli(*demo, "method=gccp", "m=4")
    seeds = cli("-m", *demo, "method=rg-s", "order=shuffled", "seed=0,1,2", "depth=6")
    folders["Tournament"] = seeds
    write_files({"mine.yaml": SPEC.replace("tourrank", "rg-s order=shuffled")})
    cli("tables", "--spec", "mine.yaml")
    assert {path.name for path in Path("report").glob("[!.]*")} == {
        "mine.csv",
        "mine.md",
        "mine.tex",
    }
    rows = list(csv.DictReader(Path("report/mine.csv").read_text().splitlines()))
    assert [row["Method"] for row in rows] == list(folders)
    for row in rows:
        for measure in ("nDCG@10", "RR(rel=2)@10"):
            runs = [per_query(folder, measure) for folder in folders[row["Method"]]]
            ours = list(map(fmean, zip(*runs, strict=True)))
            theirs = per_query(*folders["GCCP"], measure)
            assert row[f"demo {measure}"] == f"{fmean(ours):.4f}"
            spread = f"{stdev(map(fmean, runs)):.4f}" if len(runs) > 1 else ""
            assert row[f"demo {measure} sd"] == spread
            if ours != theirs:
                p = stats.ttest_rel(ours, theirs).pvalue
                assert float(row[f"demo {measure} p"]) == pytest.approx(p, abs=1e-4)
        assert row["demo prompts"] == ("0.0" if row["Method"] == "BM25" else "6.0")
    printed = re.sub(r"^%.*", "", Path("report/mine.tex").read_text(), flags=re.MULTILINE)
    assert r"100\% ours \& theirs." in printed
    assert "The model is mock." in printed
    for folder in (*folders["my prompt"], *folders["GCCP"], *seeds):
        assert folder.name[-10:] in Path("report/mine.tex").read_text()
    assert not re.search(r"[0-9a-f]{6}|--\w|anchor=spectral", printed)
    if has_acmart():
        assert "Overfull \\hbox" not in compile_in_acmart([Path("report/mine.tex")])


@pytest.mark.parametrize("missing", ["error", "dash"])
def test_a_loss_and_a_gain_get_their_own_marks(store, cli, missing):
    store("qg", [0.5] * 4)
    store("rg-yn", [0.8, 0.9, 0.8, 0.9])
    store("rg-s", [0.1, 0.2, 0.1, 0.2], label="My scale")
    store("gccp", [0.1, 0.9, 0.2, 0.9])
    write_files(
        {"mine.yaml": f"rows: [RG-YN, My scale, gccp m=10, qg]\nbaseline: QG\nmissing: {missing}"}
    )
    cli("tables", "--spec", "mine.yaml")
    assert figures() == ["**0.8500**↑", "0.1500↓", "<ins>0.5250</ins>", "0.5000"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("rows: [gccp]", "There are: ['gccp m=3'"),
        ("rows: [twice]", "matches 2 runs: ['qg', 'rg-yn']"),
        ("rows: [qg]\nbaseline: setwise", "'setwise' matches no run"),
        ("rows: [qg]\nbaseline: rg-nn\nmissing: dash", "The baseline 'rg-nn' matches no run"),
        ("rows: [twice]\nmissing: dash", "matches 2 runs"),
        (
            "rows: [{method: qg, optional: maybe}]",
            "rows 1 optional: Input should be a valid boolean",
        ),
        ("rows: [{method: qg, name: [a, b]}]", "add a heading"),
        ("rows: [qg]\nmodels: [flan-ul2]", "There are: flan-t5-large"),
        ("rows: [qg]\ndatasets: [dl19, dl20]", "'dl20' has no run"),
        ("rows: [qg]\ndatasets: [DL19]\nmissing: dash", "There are: dl19"),
        ("rows: [qg]\nmeasure: [AP]", "at measure: "),
        ("rows: [qg]\ncosts: [watts]", "'seconds' or 'dollars'"),
        ("rows: [qg]\nmeasures: [nDGC]", "cannot compute"),
        ("rows: [qg]\nrows: [bm25]", "is there twice"),
        ("rows: [{name: x}]", "at rows 1 method: "),
        ("caption: x", "at rows: "),
        ("rows: [qg", "as YAML"),
    ],
)
def test_a_mistake_gets_an_error_that_lists_the_candidates(store, refusal, spec, message):
    store("gccp m=3", [0.5] * 2)
    for method in ("qg", "rg-yn"):
        store(method, [0.5] * 2, label="twice")
    write_files({"mine.yaml": spec})
    assert message in refusal("tables", "--spec", "mine.yaml")


def test_a_missing_row_is_a_dash_unless_it_is_optional(store, cli):
    store("qg", [0.5] * 2)
    rows = "[{method: qg, optional: FALSE}, rg-s, {method: gccp, optional: Yes}]"
    write_files({"mine.yaml": f"rows: {rows}\nmissing: dash\nbaseline: NULL"})
    cli("tables", "--spec", "mine.yaml")
    assert figures() == ["0.5000", "-"]


def test_a_method_is_not_taken_for_a_first_stage_of_its_name(store, cli, cells):
    store("qg", [0.5] * 2)
    store("rg-yn", [0.6] * 2, first_stage="qg")
    write_files({"mine.yaml": "rows: [qg]"})
    cli("tables", "--spec", "mine.yaml")
    assert cells("mine") == {("flan-t5-large", "QG", "dl19"): "0.5000"}


def test_a_fusion_shares_the_column_of_the_runs_with_its_judgments(served, cli, sheet):
    (folder,) = cli(*served, "method=rg-yn", "limit=null", "depth=100")
    cli(
        "dataset=demo",
        "method=fusion",
        f"method.runs=['{folder}/run.trec','{folder}/components/rg-yn.trec']",
    )
    write_files({"mine.yaml": "rows: [bm25, rg-yn, others]\nmean_over: seed"})
    cli("tables", "--spec", "mine.yaml")
    assert [bool(row["demo"]) for row in sheet("report/mine.csv")] == [True] * 3


@pytest.mark.slow
def test_a_copy_of_a_shipped_spec_gives_its_figures(store, cli, sheet):
    for method in ("qg", "pagc-qg", "pagc-qyg", "cascade"):
        store(method, [0.5, len(method) / 10])
    shutil.copytree(ROOT / "analysis/tables/specs", "specs")
    cli("tables")
    cli("tables", "--to", "copies", "--spec", *Path("specs").glob("table*"))
    for copy in Path("copies").glob("*.csv"):
        for ours, theirs in zip(sheet(copy), sheet(f"report/{copy.name}"), strict=True):
            assert theirs.items() <= ours.items()


@pytest.mark.slow
def test_a_spec_follows_a_plug_in_and_its_rows_are_drawn(served, cli, refusal, sheet, stored):
    anchor = """
from gccp.anchors.base import Summary

class Mine(Summary):
    def __init__(self, m, words):
        self.m = m
        self.words = words

    def summarise(self, passages):
        return " ".join(passages[%d].split()[: self.words])
"""
    spec = "rows: [rg-yn, {method: gccp anchor=mine, name: Ours}]\ndatasets: [demo]\n"
    write_files(
        {"own/anchor/mine.yaml": "_target_: mine.Mine\nm: ${m}\nwords: 9", "mine.yaml": spec}
    )
    cli(*served, "method=rg-yn")
    for passage in (0, 2):
        write_files({"own/mine.py": anchor % passage + "#" * passage})
        sys.modules.pop("mine", None)
        (latest,) = cli("-cd", "own", *served, "method=gccp", "anchor=mine")
        if passage == 0:
            cli("tables", "--spec", "mine.yaml")
    assert "version: latest" in refusal("tables", "--spec", "mine.yaml")
    write_files({"mine.yaml": f"{spec}version: latest"})
    cli("figures", "--spec", "mine.yaml")
    points = {row["series"]: float(row["nDCG@10"]) for row in sheet("report/mine-tokens-mock.csv")}
    assert points.keys() == {"BM25", "RG-YN", "Ours"}
    assert points["Ours"] == pytest.approx(stored(latest, "metrics")["mean"]["nDCG@10"])
    assert latest.name[-10:] in Path("report/mine-tokens-mock.txt").read_text()


def test_a_spec_cannot_replace_a_users_paper(store, cli, refusal):
    store("qg", [0.5] * 2)
    write_files({"main.yaml": "rows: [qg]", "paper/main.tex": "mine"})
    assert "--overwrite" in refusal("tables", "--spec", "main.yaml", "--to", "paper")
    assert [path.read_text() for path in Path("paper").iterdir()] == ["mine"]
