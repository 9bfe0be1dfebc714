"""The paper's tables and ours, from runs with chosen scores."""

import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis.runs import RESULTS
from analysis.runs.grid import GROUPS
from analysis.runs.loading import load_runs
from analysis.runs.results import holm
from analysis.tables.paper import table_of
from analysis.tables.render import markdown
from analysis.tables.reported import against_the_paper, reported
from analysis.tables.spec import Options, shipped
from gccp.experiment.grid import expand
from tests.support.judges import composer
from tests.support.latex import compile_in_acmart, has_acmart
from tests.support.processes import ROOT, run

LARGE = "flan-t5-large"
AWKWARD = "=50% &_#$^~\\{}[x]|<b>é金*"


def shown(table):
    """The cells that people see, by the row's last name and the column."""
    lines = [line for line in markdown(table).splitlines() if line.startswith("|")]
    header, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in lines)
    last = max(header.index(name) for name in table.labels if name in header)
    return {(row[last], column): row[n] for row in rows for n, column in enumerate(header)}


def paper_table(number, **options):
    return table_of(shipped(f"table{number}"), load_runs(), Options(**options))


def store_reported(store, number):
    rows = reported().query("table == @number and model in ('no-model', 'flan-t5-large')")
    for row in rows.itertuples():
        if row.column not in GROUPS:
            store(row.method, [row.reported] * 2, row.column)


@pytest.mark.slow
def test_fed_the_papers_table_2_it_marks_what_the_paper_does(store):
    store_reported(store, 2)
    cells = shown(paper_table(2))
    columns = list(dict.fromkeys(column for _, column in cells))[2:]
    # Flan-T5-large's bold and underlined rows, column by column, as printed in the paper.
    marked = {
        "**": "QYG QYG QYG Graph QSG RankGPT QSG Graph Graph Graph QYG QSG",
        "<ins>": "QSG QSG QSG Allpair QYG P-Heap P-Heap P-Heap RankGPT RankGPT QSG Graph",
    }
    for mark, names in marked.items():
        for column, name in zip(columns, names.split(), strict=True):
            (method,) = (row for (row, at), text in cells.items() if at == column and mark in text)
            assert name in method


@pytest.mark.slow
def test_reported_averages_follow_from_reported_cells(store):
    store_reported(store, 1)
    table = against_the_paper(load_runs())
    frame = table.figures[table.labels["Table"] == "1"]
    assert len(frame) == 8 * 12
    assert frame["difference"].astype(float).abs().max() < 1.5e-4


@pytest.mark.parametrize("number", range(1, 6))
def test_a_papers_table_has_the_papers_rows_and_its_experiment_makes_them(number):
    cells = reported().query("table == @number")
    rows = {row.method for row in shipped(f"table{number}").rows if not row.optional}
    assert rows - {"rule", "bm25"} == set(cells["method"]) - {"bm25"}
    runs = [
        dict(word.split("=") for word in overrides)
        for overrides in expand(composer().sources, "config", [f"experiment=table{number}"])
    ]
    made = {(r["model"], r["method"], r.get("anchor", "spectral"), r["dataset"]) for r in runs}
    for row in cells.itertuples():
        method, _, anchor = row.method.partition(" anchor=")
        model = LARGE if method == "bm25" else row.model
        for dataset in GROUPS.get(row.column, [row.column]):
            assert (model, method, anchor or "spectral", dataset) in made


def test_reported_prompt_counts_have_one_decimal(store):
    for dataset, bm25 in (("dl19", 0.5058), ("dl20", 0.4796)):
        store("bm25", [bm25] * 2, dataset)
        store("qg", [0.5] * 2, dataset)
    table = against_the_paper(load_runs())
    (row,) = table.figures[table.labels["Table"] == "3"].to_numpy()
    assert list(row) == ["", "", "100.0", "300.0", "200.0"]


def test_holm_by_hand():
    adjusted = holm(pd.Series([0.01, 0.04, np.nan, 0.03, 0.5]))
    assert list(adjusted) == pytest.approx([0.04, 0.09, np.nan, 0.09, 0.5], nan_ok=True)


def test_a_dagger_needs_a_significant_gain(store):
    gains = np.array([0.1, 0.2, 0.3, 0.1, 0.02])  # p = .04
    for dataset, sign in (("dl19", 1), ("covid", -1)):
        store("qg", [0.5] * 5, dataset)
        store("pagc-qg", (0.5 + sign * gains).tolist(), dataset)
    plain = shown(paper_table(1))
    assert ["†" in plain["QG + GCCP", name] for name in ("DL19", "COVID")] == [True, False]
    corrected = shown(paper_table(1, holm=True))
    assert "†" not in corrected["QG + GCCP", "DL19"]


def test_a_marks_direction_is_that_of_its_test(store):
    """The mean of the two datasets rises, and that of their pooled queries falls."""
    for dataset, count, change in (("dl19", 5, 0.1), ("dl20", 60, -0.05)):
        store("qg", [0.5] * count, dataset)
        store("pagc-qg", [0.5 + change] * count, dataset)
    assert shown(paper_table(1))["QG + GCCP", "TREC DL avg"] == "**0.5250**"


def test_people_see_what_was_measured_and_a_flag_gives_the_grid(store, cli):
    store("qg", [0.5] * 2)
    cli("tables")
    grid = Path("report/table1.csv").read_text()
    assert grid.startswith("Model,Method,dl19,dl20,TREC DL avg,covid,robust04,")
    assert re.sub(" +", " ", cli.output.out).count("\n|") == 4
    assert "| Flan-T5-large | QG | 0.5000 |" in re.sub(" +", " ", cli.output.out)
    cli("tables", "--full")
    assert "| Flan-T5-large | RG-YN | - | - |" in re.sub(" +", " ", cli.output.out)
    assert Path("report/table1.csv").read_text() == grid


def test_a_missing_run_spoils_the_average(store):
    store("qg", [0.5] * 2, limit=2)
    store("qg", [0.7] * 2, "dl20")
    store("rg-yn", [0.6] * 2, "dl20")
    table = paper_table(1)
    average = "TREC DL avg (not all queries)"
    assert [shown(table)[name, average] for name in ("QG", "RG-YN")] == ["0.6000", "-"]
    assert "dl19: first 2 queries, depth 100" in table.notes.remarks[0]
    assert set(against_the_paper(load_runs()).labels["Dataset"]) <= {"dl20"}


@pytest.mark.parametrize(
    ("other", "model", "column"),
    [
        ({"depth": 1}, LARGE, "dl19 (depth 1)"),
        ({"limit": 3}, LARGE, "dl19 first 3"),
        ({"precision": "float32"}, "flan-t5-large (float32)", "dl19"),
        ({"first_stage": "e5"}, LARGE, "dl19 (e5)"),
    ],
)
def test_runs_that_do_not_compare_get_a_row_or_column_of_their_own(
    store, cli, cells, other, model, column
):
    store("qg", [0.5] * 4)
    store("rg-yn", [0.9] * other.get("limit", 4), **other)
    cli("tables")
    assert cells("table1")[model, "RG-YN", column] == "0.9000"
    assert (model, "QG", column) not in cells("table1")


def test_other_candidates_under_one_name_enter_no_average(store, cli, cells):
    store("qg", [0.5] * 2)
    store("qg", [0.9] * 2, candidates="other")
    store("qg", [0.7] * 2, "dl20")
    cli("tables")
    scores = sorted(text for key, text in cells("table1").items() if key[1] == "QG")
    assert scores == ["0.5000", "0.7000", "0.9000"]


def test_fewer_queries_get_a_column_only_for_what_the_whole_dataset_lacks(store):
    store("qg", [0.4, 0.6, 0.8])
    store("qg", [0.4, 0.6], limit=2)
    table = paper_table(1)
    assert ("QG", "DL19 (first 2)") not in shown(table)
    assert "(see --limit 2)" in table.notes.remarks[-1]
    assert "qg limit=2" in table.notes.runs[-1]
    store("rg-yn", [0.9] * 2, limit=2)
    cells = shown(paper_table(1))
    assert [cells[row, "DL19"] for row in ("QG", "RG-YN")] == ["0.6000", "-"]
    assert "0.5000" in cells["QG", "DL19 (first 2)"]


def test_bm25_stands_on_the_queries_of_the_models_sample_and_no_column_rests_on_one(store):
    store("bm25", [0.1, 0.1, 0.4])
    store("bm25", [0.1] * 2, limit=2)
    store("qg", [0.5] * 2, limit=2)
    store("rg-s", [0.9], "dl20", limit=1)
    table = paper_table(1)
    assert {key[1] for key in shown(table)} == {"Model", "Method", "DL19 (first 2)"}
    assert shown(table)["BM25", "DL19 (first 2)"] == "0.1000"
    assert "1 run on one query" in str(table.notes.remarks)


@pytest.mark.slow
def test_ablations_on_one_dataset_get_its_column(store, cli, sheet):
    for method in ("gccp", "pagc-qyg"):
        store(method, [0.6, 0.7])
        store(method, [0.5, 0.5], "dl20")
    anchors = ["top", "random", "synthetic", "top-5", "random-5"]
    methods = [f"pagc-qyg anchor={anchor}" for anchor in anchors]
    sizes = ["gccp m=20", "gccp z=1 max_tokens.anchor=640", "gccp max_tokens.anchor=640"]
    for number, method in enumerate([*methods, "gccp-x2", "gccp-x3", *sizes]):
        store(method, [number / 10] * 2)
    cli("tables")
    anchors = {r["Anchor"]: r["dl19"] for r in sheet("report/table5.csv") if "QYG" in r["Method"]}
    assert anchors == {
        "Spectral": "0.6500",
        "Top": "0.0000",
        "Random": "0.1000",
        "Synthetic (by the ranking model)": "0.2000",
        "Top-5": "0.3000",
        "Random-5": "0.4000",
    }
    table4 = [row["dl19"] for row in sheet("report/table4.csv") if row["Method"].startswith("GCCP")]
    assert table4 == ["0.5000", "0.6000"]
    assert {"0.7000", "0.8000", "0.9000"} < {row["dl19"] for row in sheet("report/sweeps.csv")}
    cli("figures")
    for key, points in {"m": ["10.0", "20.0"], "z": ["1.0", "10.0"]}.items():
        rows = sheet(f"report/{key}-sweep-{LARGE}.csv")
        assert [(row["panel"][:4], row[key]) for row in rows[:2]] == [("DL19", x) for x in points]


def test_an_anchor_that_another_model_wrote_is_not_called_the_ranking_models(served, cli, sheet):
    generator = f"anchor.generator='openai model.name=gpt-4o {served[2]}'"
    cli(*served, "method=gccp", "anchor=synthetic", generator)
    cli("tables", "--dataset", "demo")
    rows = [row["Anchor"] for row in sheet("report/table5.csv") if row["demo first 3"]]
    assert rows == ["", "Synthetic (by GPT-4o)"]


@pytest.mark.slow
def test_other_models_and_methods_go_to_beyond(store, cli, cells, sheet):
    store("pagc-qyg", [0.5] * 2, model="flan-t5-base")
    cli("tables")
    assert cells("table2")["flan-t5-base", "PAGC-QYG", "dl19"] == "0.5000"
    for method in ("pagc-qyg", "adaptive", "rg-yn relevance=expected"):
        store(method, [0.6] * 2)
    cli("tables")
    assert {key[:2] for key in cells("table2")} == {("", "BM25"), (LARGE, "PAGC-QYG")}
    assert [(row["Model"], row["Method"]) for row in sheet("report/beyond.csv")] == [
        (LARGE, "Adaptive (ours)"),
        (LARGE, "RG-YN relevance=expected"),
        ("flan-t5-base", "PAGC-QYG"),
    ]


def test_a_baseline_that_no_row_is_compared_with_gets_a_row(store, cli, sheet):
    store("qg", [0.5] * 2)
    for method, dataset in (("qg", "dl19"), ("pagc-qyg", "dl19"), ("pagc-qyg", "covid")):
        store(method, [0.5] * 2, dataset, "flan-t5-base")
    cli("tables")
    rows = [(row["Method"], row["Dataset"]) for row in sheet("report/beyond.csv")]
    assert rows[:2] == [("PAGC-QYG", "covid"), ("PAGC-QYG", "mean of dl19, covid")]
    assert rows[2:] == [("QG", "dl19")]


def test_ours_against_pagc_by_hand_and_with_holms_correction(store, cli, sheet):
    for dataset, scores in {"dl19": [0.55, 0.8], "scifact": [0.6, 0.7]}.items():
        store("pagc-qyg", [0.5, 0.5], dataset, tokens=9800)
        store("cascade", scores, dataset, tokens=3800)
    cli("tables")
    mean = sheet("report/beyond.csv")[-1]
    p = stats.ttest_rel([0.55, 0.8, 0.6, 0.7], [0.5] * 4).pvalue
    assert list(mean.values())[2:] == [
        *("mean of dl19, scifact", "0.3000", "0.5000", "0.6625", "0.1625", f"{p:.3f}", "40.0")
    ]
    cli("tables", "--holm")
    assert sheet("report/beyond.csv")[-1]["p"] == f"{3 * p:.3f}"


@pytest.mark.parametrize(
    "command",
    [
        "export --holm",
        "export --prices p.yaml",
        "figures --holm",
        "compare --prices p.yaml",
        "tables --prices p.yaml",
        "tables --timed-on CPU",
    ],
)
def test_an_option_that_would_do_nothing_is_refused(store, cli, capsys, command):
    store("qg", [0.5] * 2)
    shutil.copy(ROOT / "analysis/prices.yaml", "p.yaml")
    with pytest.raises(SystemExit) as stop:
        cli(*command.split())
    assert command.split()[1] in capsys.readouterr().err + str(stop.value.code)


def test_a_users_names_stay_text(store, cli, sheet):
    store("qg", [0.5] * 2, AWKWARD, AWKWARD, label=f"[{AWKWARD}")
    cli("tables")
    cli("report")
    row = next(row for row in sheet("report/table1.csv") if AWKWARD in row["Method"])
    assert (row["Model"], row[f"'{AWKWARD}"]) == (f"'{AWKWARD}", "0.5000")
    lines = [line for line in Path("report/table1.md").read_text().splitlines() if line[:1] == "|"]
    assert {line.replace("\\\\", "").replace("\\|", "").count("|") for line in lines} == {4}
    page = Path("report/report.html").read_text()
    assert "&lt;b&gt;é金" in page
    assert "<b>é" not in page
    assert "://" not in re.sub('src="data:[^"]*"', "", page)
    if shutil.which("pdflatex"):
        result = run(
            "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables", cwd="report"
        )
        assert result.returncode == 0, result.stdout[-2000:]


def test_the_script_makes_what_the_papers_tables_lack(store, cli):
    store("bm25", [0.5058] * 2)
    for method in ("gccp", "qg", "pagc-qg", "rg-yn", "pagc-yg", "rg-s", "pagc-sg"):
        store(method, [0.5] * 2)
    store("qg", [0.5] * 2, model="flan-t5-base")
    Path("outputs").rename("my runs")
    cli("tables", "--runs", "my runs")
    commands = list(map(shlex.split, Path("report/missing-tables.sh").read_text().splitlines()[1:]))
    runs = [dict(word.split("=") for word in command[3:]) for command in commands]
    assert runs[0] == {
        "experiment": "table1",
        "model": LARGE,
        "model.precision": "bfloat16",
        "output_dir": f"'{Path('my runs').resolve()}'",
        "dataset": "dl20,covid,robust04,touche,scifact,signal,news,dbpedia,nfcorpus",
    }
    assert {run["model"] for run in runs} == {LARGE, "flan-t5-xl", "flan-ul2"}
    assert (runs[-1]["experiment"], runs[-1]["dataset"][:4]) == ("table2", "dl19")


@pytest.mark.slow
def test_our_own_tables_are_brief_and_fit_the_acm_template(cli, sheet):
    cli("tables", "--runs", RESULTS)
    assert len(cli.output.out.splitlines()) < 35
    for file in Path("report").glob("*.md"):
        assert not re.search(r"\b[0-9a-f]{10}\b", file.read_text()), file
    scout = [row for row in sheet("report/beyond.csv") if row["Method"].startswith("Scout")]
    assert {row["Model"] for row in scout} == {LARGE, "flan-t5-base"}
    assert (scout[0]["tokens, %"], scout[0]["cross-encoder tokens"]) == ("12.6", "9214")
    if has_acmart():
        files = set(Path("report").glob("*.tex")) - {Path("report/tables.tex")}
        assert not re.search("Overfull|Float too large", compile_in_acmart(sorted(files)))


def test_the_analysis_never_imports_torch():
    modules = "sys, analysis.commands.report, analysis.commands.pool, analysis.commands.export"
    check = f"import {modules}; sys.exit('torch' in sys.modules)"
    assert run(sys.executable, "-c", check, cwd=ROOT).returncode == 0
