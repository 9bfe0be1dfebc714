"""A researcher's own table, from runs that gccp stored."""

import csv
import re
import shutil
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


def per_query(folder, measure):
    hits = ir_measures.read_trec_run(str(folder / "run.trec"))
    found = ir_measures.iter_calc([ir_measures.parse_measure(measure)], QRELS, hits)
    return [metric.value for metric in sorted(found)]


def test_each_figure_is_what_ir_measures_and_scipy_give(served, cli):
    demo = [*served, "limit=null"]
    folders = {
        "my prompt": cli(
            *demo, "method=rg-yn", "prompts.rg-yn.template='{doc} {query}?'", "label=my prompt"
        ),
        "BM25": cli(*demo, "method=bm25", "output_dir=elsewhere"),
        "GCCP": cli(*demo, "method=gccp"),
        "gccp anchor=spectral m=3": cli(*demo, "method=gccp", "m=3"),
    }
    cli(*demo, "method=gccp", "m=4")
    seeds = cli("-m", *demo, "method=rg-s", "order=shuffled", "seed=0,1,2", "depth=6")
    folders["Tournament"] = seeds
    write_files({"mine.yaml": SPEC.replace("tourrank", "rg-s order=shuffled")})
    cli("tables", "--spec", "mine.yaml")
    assert sorted(path.name for path in Path("report").iterdir()) == [
        "mine.csv",
        "mine.md",
        "mine.tex",
    ]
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
    assert r"100\% ours \& theirs (mock)." in printed
    assert not re.search(r"[0-9a-f]{6}|--\w|anchor=spectral", printed)
    if has_acmart():
        assert "Overfull \\hbox" not in compile_in_acmart([Path("report/mine.tex")])


def test_a_loss_and_a_gain_get_their_own_marks(store, cli):
    store("qg", [0.5] * 4)
    store("rg-yn", [0.8, 0.9, 0.8, 0.9])
    store("rg-s", [0.1, 0.2, 0.1, 0.2])
    store("gccp", [0.1, 0.9, 0.2, 0.9])
    write_files({"mine.yaml": "rows: [RG-YN, rg-s, gccp m=10, qg]\nbaseline: qg\n"})
    cli("tables", "--spec", "mine.yaml")
    cells = [
        line.split("|")[3].strip() for line in Path("report/mine.md").read_text().splitlines()[4:]
    ]
    assert cells == ["**0.8500**↑", "0.1500↓", "<ins>0.5250</ins>", "0.5000"]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("rows: [gccp]", "'gccp' matches no run. There are: 'gccp m=3'"),
        ("rows: [twice]", "matches 2 runs: 'qg', 'rg-yn'"),
        ("rows: [qg]\nbaseline: setwise", "'setwise' matches no run"),
        ("rows: [qg]\nmodels: [flan-ul2]", "There are: flan-t5-large"),
        ("rows: [qg]\ndatasets: [dl20]", "There are: dl19"),
        ("rows: [qg]\nmeasure: [AP]", "must be one of rows, caption,"),
        ("rows: [qg]\ncosts: [watts]", "prompts, tokens, seconds, dollars"),
        ("rows: [qg]\nmeasures: [nDGC]", "cannot compute"),
        ("rows: [qg]\nrows: [bm25]", "is there twice"),
        ("rows: [{name: x}]", "needs a method"),
        ("caption: x", "needs rows"),
        ("rows: [qg", "is not YAML"),
    ],
)
def test_a_mistake_gets_an_error_that_lists_the_candidates(store, refusal, spec, message):
    store("gccp m=3", [0.5] * 2)
    for method in ("qg", "rg-yn"):
        (store(method, [0.5] * 2) / "label.txt").write_text("twice")
    write_files({"mine.yaml": spec})
    assert message in refusal("tables", "--spec", "mine.yaml")


def test_a_copy_of_a_shipped_spec_gives_its_table(store, cli):
    store("qg", [0.5] * 2)
    store("cascade", [0.6] * 2)
    shutil.copytree(ROOT / "analysis/tables/specs", "specs")
    cli("tables")
    cli("tables", "--to", "copies", "--spec", *Path("specs").iterdir())
    for copy in Path("copies").iterdir():
        assert copy.read_text() == Path("report", copy.name).read_text()


@pytest.mark.skipif(not has_acmart(), reason="no acmart")
def test_our_own_tables_fit_the_acm_template(cli):
    cli("tables")
    log = compile_in_acmart(sorted(set(Path("report").glob("*.tex")) - {Path("report/tables.tex")}))
    assert not re.search("Overfull|Float too large", log)
