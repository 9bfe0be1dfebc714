from pathlib import Path

import ir_measures
import pytest
from scipy import stats

from analysis.runs import RESULTS
from tests.support.collection import write
from tests.support.processes import ROOT


@pytest.mark.slow
def test_a_comparison_by_hand_and_by_scipy(store, cli, sheet, refusal):
    baseline, better = [0.5, 0.4, 0.3, 0.2, 0.6], [0.7, 0.4, 0.6, 0.1, 0.9]
    folder = store("bm25", baseline)
    store("qg", better)
    store("rg-yn", baseline[::-1])
    cli("compare")
    first, _ = by_name = sheet("report/compare.csv")
    test = stats.ttest_rel(better, baseline)
    numbers = [float(first[key]) for key in ("difference", "95% from", "to", "p", "p, Holm")]
    expected = [0.14, *test.confidence_interval(), test.pvalue, 2 * test.pvalue]
    assert numbers == pytest.approx(expected, abs=5e-5)
    assert [first[key] for key in ("wins", "ties", "losses")] == ["3", "1", "1"]
    store("rg-s", [0.5] * 2, limit=2)
    cli("compare", "--baseline", folder)
    assert sheet("report/compare.csv") == by_name
    assert "1 run on other queries or judgments" in cli.output.out
    assert "Cannot find the judgments" in refusal("compare", "--measure", "AP")
    assert "is not the folder, hash" in refusal("compare", "--baseline", "qq")


@pytest.mark.parametrize("gain", [0, 0.25])
def test_equal_differences_have_no_test(store, cli, sheet, gain):
    store("bm25", [0.25, 0.5])
    store("qg", [0.25 + gain, 0.5 + gain])
    cli("compare")
    (row,) = sheet("report/compare.csv")
    assert [row[key] for key in ("95% from", "to", "p", "p, Holm")] == [""] * 4
    assert "There is no test" in cli.output.out


def test_a_small_p_is_never_printed_as_zero(store, cli, sheet):
    store("qg", [0.8, 0.9] * 15)
    cli("compare")
    assert r"\textless{}0.001" in Path("report/compare.tex").read_text()
    (row,) = sheet("report/compare.csv")
    assert float(row["p"]) == pytest.approx(stats.ttest_1samp([0.5, 0.6] * 15, 0).pvalue, rel=0.1)


def test_the_queries_that_a_run_lacks_are_counted(cli, sheet):
    files = {"qrels.txt": "".join(f"{query} 0 a 1\n" for query in range(8))}
    for name, count in (("whole", 8), ("half", 4)):
        files[f"{name}.trec"] = "".join(f"{q} Q0 b 1 2 t\n{q} Q0 a 2 1 t\n" for q in range(count))
    write(files)
    data = ["dataset=local", "dataset.qrels=data/qrels.txt", "method=bm25"]
    cli("-m", *data, "dataset.run=data/whole.trec,data/half.trec")
    cli("compare", "--baseline", "whole")
    (row,) = sheet("report/compare.csv")
    assert (row["Run"], row["missing"], row["baseline's missing"]) == ("half", "4", "0")
    cli("tables")
    assert "4 without a hit" in Path("report/table1.md").read_text()


@pytest.mark.slow
def test_each_query_has_its_text_and_the_methods_side_by_side(served, cli, sheet):
    folder, _ = cli("-m", *served, "method=rg-yn,rg-s")
    cli(*served, "method=rg-yn", "measures=[AP]")
    measure = "RR(rel=2)@10"
    cli("compare", "--per-query", "--measure", measure)
    assert len(sheet("report/compare.csv")) == 2
    qrels = ir_measures.read_trec_qrels(str(ROOT / "gccp/data/demo/qrels.txt"))
    hits = ir_measures.read_trec_run(str(folder / "run.trec"))
    found = ir_measures.iter_calc([ir_measures.parse_measure(measure)], qrels, hits)
    expected = {metric.query_id: f"{metric.value:.4f}" for metric in found}
    queries = (ROOT / "gccp/data/demo/queries.tsv").read_text()
    rows = sheet("report/compare-queries.csv")
    for row in rows:
        assert f"{row['Query']}\t{row['Text']}\n" in queries
        assert row[f"mock RG-YN {measure}"] == expected[row["Query"]]
    changes = [sum(float(v) for k, v in row.items() if k.endswith("difference")) for row in rows]
    assert (len(rows), changes) == (3, sorted(changes))
    assert len(list(Path("report").glob("compare-demo-*.png"))) == 2
    cli("compare")
    assert [path.name for path in Path("report").glob("compare-*")] == []


def test_filters_leave_the_baseline_alone_and_measure_no_other_run(cli, sheet, real_data):
    """Only DL19 is at hand, and the other datasets' runs of RG-YN cannot be measured."""
    Path("data").mkdir()
    Path("data/dl19").symlink_to(real_data / "dl19")
    options = ["--baseline", "rg-yn", "--measure", "nDCG(judged_only=True)@10", "--data", "data"]
    cli("compare", "--runs", RESULTS, "--hash", "727aec144e,630714c517", *options)
    assert [row["Baseline"] for row in sheet("report/compare.csv")] == ["Flan-T5-large RG-YN"] * 2


def test_a_sample_that_was_only_timed_is_not_among_the_tests(store, cli, sheet):
    store("qg", [0.5, 0.6, 0.9])
    store("qg", [0.5, 0.6], limit=2, timing="latency")
    cli("compare")
    (row,) = sheet("report/compare.csv")
    assert row["p"] == row["p, Holm"]
    assert "Left out: 1 run on dl19's first 2 queries" in cli.output.out


def test_a_sample_is_compared_if_the_baseline_has_only_that_sample(store, cli, sheet):
    store("qg", [0.5, 0.6, 0.9])
    for method in ("qg", "rg-yn"):
        store(method, [0.5, 0.6], limit=2)
    cli("compare", "--baseline", "rg-yn")
    assert [row["Dataset"] for row in sheet("report/compare.csv")] == ["dl19 first 2"]


def test_several_folders_of_runs_may_be_listed_with_commas(store, cli, sheet):
    store("qg", [0.5, 0.6])
    Path("outputs").rename("more")
    store("rg-yn", [0.5, 0.6])
    cli("compare", "--runs", "outputs,more")
    assert len(sheet("report/compare.csv")) == 2
