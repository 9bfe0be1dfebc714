import csv
import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from analysis import tables
from analysis.runs import layouts
from analysis.runs.costs import seconds, seconds_side_by_side
from analysis.runs.loading import load_runs
from analysis.runs.paper import GROUPS
from analysis.runs.significance import holm, paired_p
from analysis.tables import beyond as against_pagc
from analysis.tables.builder import OTHERS, shipped
from analysis.tables.reported import against_the_paper, reported
from analysis.tables.rows import canonical
from gccp.cli import main
from gccp.experiment.grid import expand
from gccp.experiment.job import Job
from tests.support.judges import composer
from tests.support.processes import ROOT, run

QG_GCCP = "pagc-qg anchor=spectral"
AWKWARD = "=50% &_#$^~\\{}[x]|<b>é金\n*"


def cell(table, label, column, model="flan-t5-large"):
    (row,) = [row for row in table.rows if row[:2] == [model, label]]
    return row[table.header.index(column)]


def store_reported(store, number):
    rows = reported().query("table == @number and model in ('no-model', 'flan-t5-large')")
    for row in rows.itertuples():
        if row.column not in GROUPS:
            store(row.variant, [row.reported] * 2, row.column)


def test_fed_the_papers_table_2_it_marks_what_the_paper_does(store):
    store_reported(store, 2)
    table = tables.comparative(load_runs())
    # Flan-T5-large's bold and underlined rows, column by column, as printed in the paper.
    marked = {
        1: "QYG QYG QYG Graph QSG RankGPT QSG Graph Graph Graph QYG QSG",
        2: "QSG QSG QSG Allpair QYG P-Heap P-Heap P-Heap RankGPT RankGPT QSG Graph",
    }
    for place, names in marked.items():
        for index, name in enumerate(names.split(), 2):
            (label,) = [row[1] for row in table.blocks[1] if row[index].place == place]
            assert name in label
    for block in table.blocks[1:]:
        for column in list(zip(*block, strict=True))[2:]:
            assert max(column, key=lambda cell: cell.value).place == 1


def test_reported_averages_follow_from_reported_cells(store):
    store_reported(store, 1)
    table = against_the_paper(load_runs())
    assert table.header[-3:] == ["reported", "measured", "difference"]
    assert len(table.blocks[0]) == 8 * 12
    assert max(abs(row[-1].value) for row in table.blocks[0]) < 1.5e-4


def test_a_partial_run_is_never_set_against_the_paper(store):
    store("qg", [0.5] * 2, limit=2)
    assert against_the_paper(load_runs()).rows == []


def test_the_test_is_scipys_and_holm_by_hand(store):
    first, second = np.random.default_rng(0).random((2, 30))
    store("qg", first.tolist())
    store("rg-yn", second.tolist())
    qg, rg_yn = ([run] for run in load_runs())
    assert paired_p(qg, rg_yn) == pytest.approx(stats.ttest_rel(first, second).pvalue)
    assert paired_p(qg, qg) == 1
    assert holm([0.01, 0.04, 0.03, 0.5]) == pytest.approx([0.04, 0.09, 0.09, 0.5])


def test_a_dagger_needs_a_significant_gain(store):
    gains = np.array([0.1, 0.2, 0.3, 0.1, 0.02])  # p = .04
    for dataset, sign in (("dl19", 1), ("covid", -1)):
        store("qg", [0.5] * 5, dataset)
        store(QG_GCCP, (0.5 + sign * gains).tolist(), dataset)
    plain, corrected = (tables.pointwise(load_runs(), flag) for flag in (False, True))
    assert [cell(plain, "QG + GCCP", name).dagger for name in ("dl19", "covid")] == [True, False]
    assert not cell(corrected, "QG + GCCP", "dl19").dagger


def test_a_gain_that_is_the_same_on_every_query_is_significant(store):
    store("qg", [0.2, 0.5, 0.7])
    store(QG_GCCP, [0.3, 0.6, 0.8])
    assert cell(tables.pointwise(load_runs()), "QG + GCCP", "dl19").dagger


def test_a_marks_direction_is_that_of_its_test(store):
    """The mean of the two datasets rises, and that of their pooled queries falls."""
    for dataset, count, change in (("dl19", 5, 0.1), ("dl20", 60, -0.05)):
        store("qg", [0.5] * count, dataset)
        store(QG_GCCP, [0.5 + change] * count, dataset)
    average = cell(tables.pointwise(load_runs()), "QG + GCCP", "TREC DL avg")
    assert (average.value > 0.5, average.p < 0.05, average.dagger) == (True, True, False)


def test_people_see_what_was_measured_and_a_flag_gives_the_grid(store):
    store("qg", [0.5] * 2)
    main(["tables"])
    grid = Path("report/table1.csv").read_text()
    assert Path("report/table1.md").read_text().splitlines()[2:] == [
        "| Model | Method | DL19 |",
        "|---|---|--:|",
        "|  | BM25 | 0.6309 |",
        "| Flan-T5-large | QG | 0.5000 |",
    ]
    main(["tables", "--full"])
    assert "| Flan-T5-large | RG-YN | - | - |" in Path("report/table1.md").read_text()
    assert Path("report/table1.csv").read_text() == grid
    assert grid.startswith("Model,Method,dl19,dl20,TREC DL avg,covid,robust04,")


def test_a_missing_run_is_a_dash_with_its_command_and_spoils_the_average(store):
    store("qg", [0.5] * 2, limit=2)
    store("qg", [0.7] * 2, "dl20")
    store("rg-yn", [0.6] * 2, "dl20")
    table = tables.pointwise(load_runs())
    average = "TREC DL avg (not all queries)"
    assert [str(cell(table, name, average)) for name in ("QG", "RG-YN")] == ["0.6000", "-"]
    command = "python run.py -m method=rg-yn model=flan-t5-large model.precision=bfloat16"
    assert f"{command} limit=2 dataset=dl19" in table.notes
    assert "dl19: first 2 queries, depth 100" in table.caption


@pytest.mark.parametrize(
    ("other", "model", "column"),
    [
        ({"depth": 1}, "flan-t5-large", "dl19 (depth 1)"),
        ({"limit": 2}, "flan-t5-large", "dl19 first 2"),
        ({"precision": "float32"}, "flan-t5-large (float32)", "dl19"),
    ],
)
def test_runs_that_do_not_compare_get_a_row_or_column_of_their_own(store, other, model, column):
    store("qg", [0.5] * 2)
    store("rg-yn", [0.9] * 2, **other)
    table = tables.pointwise(load_runs())
    assert cell(table, "RG-YN", column, model).value == 0.9
    assert cell(table, "QG", column, model).value is None


def test_other_candidates_under_one_name_enter_no_average(store):
    store("qg", [0.5] * 2)
    store("qg", [0.9] * 2, candidates="other")
    store("qg", [0.5] * 2, "dl20")
    table = tables.pointwise(load_runs())
    assert cell(table, "QG", "TREC DL avg").value is None
    assert {cell(table, "QG", name).value for name in table.header[-2:]} == {0.5, 0.9}


def test_fewer_queries_get_a_column_only_for_what_the_whole_dataset_lacks(store):
    store("qg", [0.4, 0.6, 0.8])
    store("qg", [0.4, 0.6], limit=2)
    table = tables.pointwise(load_runs())
    assert "dl19 first 2" not in table.header
    assert "qg limit=2" in table.caption
    assert "(see --limit 2)" in table.caption
    store("rg-yn", [0.9] * 2, limit=2)
    table = tables.pointwise(load_runs())
    assert [
        [cell(table, row, column).value for column in ("dl19", "dl19 first 2")]
        for row in ("QG", "RG-YN")
    ] == [[pytest.approx(0.6), 0.5], [None, 0.9]]
    command = "python run.py -m method=rg-s model=flan-t5-large model.precision=bfloat16"
    assert f"{command} limit=2 dataset=dl19" in table.notes


def test_bm25_on_more_queries_takes_no_column_from_the_models(store):
    store("bm25", [0.1, 0.1, 0.3])
    store("bm25", [0.1] * 2, limit=2)
    store("qg", [0.5] * 2, limit=2)
    table = tables.pointwise(load_runs())
    column = "dl19 first 2"
    assert [cell(table, "BM25", column, "").value, cell(table, "QG", column).value] == [0.1, 0.5]


def test_ours_against_pagc_by_hand(store):
    for dataset, scores in {"dl19": [0.5, 0.8], "scifact": [0.6, 0.7]}.items():
        store(layouts.QYG.variant, [0.5, 0.5], dataset, tokens=9800)
        store(layouts.CASCADE.variant, scores, dataset, tokens=3800)
    _, _, cascade, _, calibrated = against_pagc(load_runs()).blocks
    p = stats.ttest_rel([0.5, 0.8, 0.6, 0.7], [0.5] * 4).pvalue
    assert cascade[-1][2] == "mean of dl19, scifact"
    assert [cell.value for cell in cascade[-1][4:]] == pytest.approx([0.5, 0.65, 0.15, p, 40])
    assert list(map(str, calibrated[0][4:])) == ["0.5000", "-", "-", "-", "-"]


def test_what_is_ours_or_supervised_is_marked(tiny, cli):
    cli("-m", *tiny, "method=bm25,cross-encoder,cascade")
    cli(*tiny, "method=cascade", "method.first=cross-encoder", "method.second=qg")
    runs = load_runs(Path("outputs"))
    table = tables.comparative(runs)
    assert [row[:2] for row in table.rows if row[-1].value is not None] == [
        ["", "BM25"],
        ["", "cross-encoder with ms-marco-MiniLM-L6-v2 (supervised)"],
        ["tiny-ul2", "Cascade (ours)"],
        [
            "tiny-ul2",
            "cascade first=cross-encoder second=qg with ms-marco-MiniLM-L6-v2 (ours, supervised)",
        ],
    ]
    assert all(seconds_side_by_side(run) == seconds(run) for run in runs)


def test_a_users_names_get_their_row_and_column_and_stay_text(store):
    store("qg", [0.5] * 2, AWKWARD, AWKWARD, method=AWKWARD)
    main(["tables"])
    main(["report"])
    header, *rows = csv.reader(Path("report/table2.csv").read_text("utf-8").splitlines(True))
    assert header[-1] == rows[-1][0] == rows[-1][1][: len(AWKWARD) + 1] == f"'{AWKWARD}"
    assert rows[-1][-1] == "0.5000"
    lines = Path("report/table2.md").read_text().splitlines()[2:]
    assert len({line.replace("\\\\", "").replace("\\|", "").count("|") for line in lines}) == 1
    page = Path("report/report.html").read_text()
    assert "&lt;b&gt;é金" in page
    assert "://" not in "".join(
        part.partition('" alt')[2] or part for part in page.split('src="data:')
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no pdflatex")
def test_the_latex_compiles_whatever_the_names(store):
    store("qg", [0.5] * 2)
    store("qg", [0.5] * 2, AWKWARD, "[" + AWKWARD, method=AWKWARD)
    main(["tables"])
    result = run("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "tables", cwd="report")
    assert result.returncode == 0, result.stdout[-2000:]


def variants_of(name):
    if name in layouts.VARIANTS:
        return layouts.VARIANTS[name]
    spec = shipped(name)
    rows = [row.method for row in spec.rows if not row.is_optional and row.method != OTHERS]
    return set(
        map(canonical, [*rows, *(["pagc-qyg", "cross-encoder", "scout"] if spec.baseline else [])])
    )


@pytest.mark.parametrize("experiment", ["table1", "table2", "beyond", *layouts.VARIANTS])
def test_each_experiment_runs_exactly_the_variants_of_its_table_or_figure(experiment):
    runs = expand(
        composer().sources, "config", [f"experiment={experiment}", "dataset=dl19", "model=flan-ul2"]
    )
    assert {
        Job(composer(), overrides, {}).description.variant for overrides in runs
    } == variants_of(experiment)


@pytest.mark.parametrize("number", range(1, 6))
def test_the_experiments_cover_every_reported_cell(number):
    runs = [
        dict(word.split("=") for word in overrides)
        for overrides in expand(composer().sources, "config", [f"experiment=table{number}"])
    ]
    made = {
        (run["model"], run["method"], run.get("anchor", "spectral"), run["dataset"]) for run in runs
    }
    for row in reported().query("table == @number").itertuples():
        method, _, anchor = row.variant.partition(" anchor=")
        model = "flan-t5-large" if method == "bm25" else row.model
        for dataset in GROUPS.get(row.column, [row.column]):
            assert (model, method, anchor or "spectral", dataset) in made


def test_the_caption_of_table_3_names_no_dataset_that_it_leaves_out(store):
    store("qg", [0.5] * 2)
    store("qg", [0.5] * 2, "scifact")
    caption = tables.efficiency(load_runs()).caption
    assert caption.endswith("Measured: flan-t5-large (bfloat16); dl19: 2 queries, depth 100.")


def test_a_column_says_when_it_lacks_queries_and_none_rests_on_one(store):
    for variant, score in (("qg", 0.5), ("rg-yn", 0.6), (layouts.QYG.variant, 0.7)):
        store(variant, [score] * 2, "scifact", limit=2)
        store(variant, [score] * 3, limit=3)
    store("rg-s", [0.9], "dl20", limit=1)
    table = tables.pointwise(load_runs())
    assert "scifact" not in table.header
    assert cell(table, "RG-YN", "scifact first 2").place == 1
    assert cell(table, "RG-S(0,4)", "dl20").value is None
    assert "rg-s limit=1" in table.caption
    assert against_pagc(load_runs()).rows[-1][2] == "mean of dl19 first 3, scifact first 2"


def test_a_small_p_is_never_printed_as_zero(store):
    store("bm25", [0.1] * 30)
    store("qg", [0.8, 0.9] * 15)
    main(["compare"])
    assert r"\textless{}0.0001" in Path("report/compare.tex").read_text()
    (row,) = csv.DictReader(Path("report/compare.csv").read_text().splitlines())
    assert float(row["p"]) == pytest.approx(stats.ttest_1samp([0.7, 0.8] * 15, 0).pvalue, rel=0.1)


def test_the_commands_go_to_a_script_and_one_line_says_so(store, capsys):
    store("qg", [0.5] * 2)
    main(["tables"])
    printed = capsys.readouterr().out
    assert "run.py" not in printed
    assert printed.count("report/missing-tables.sh") == 1
    lines = Path("report/missing-tables.sh").read_text().splitlines()
    commands = [line for line in lines if "run.py" in line]
    assert len(commands) == len(set(commands)) > 10
    assert run("sh", "-n", "report/missing-tables.sh").returncode == 0


def test_a_comparison_by_hand_and_by_scipy(store):
    baseline, better = [0.5, 0.4, 0.3, 0.2, 0.6], [0.7, 0.4, 0.6, 0.1, 0.9]
    folder = store("bm25", baseline)
    store("qg", better)
    store("rg-yn", baseline)
    main(["compare"])
    by_name = Path("report/compare.csv").read_text()
    first, second = csv.DictReader(by_name.splitlines())
    test = stats.ttest_rel(better, baseline)
    numbers = [float(first[key]) for key in ("difference", "95% from", "to", "p", "p, Holm")]
    expected = [0.14, *test.confidence_interval(), test.pvalue, 2 * test.pvalue]
    assert numbers == pytest.approx(expected, abs=5e-5)
    assert [row[key] for row in (first, second) for key in ("wins", "ties", "losses")] == [
        *"311050"
    ]
    store("rg-s", [0.5] * 2, limit=2)
    main(["compare", "--baseline", str(folder)])
    assert Path("report/compare.csv").read_text() == by_name
    assert re.search("Left out: .*rg-s limit=2", Path("report/compare.md").read_text())
    shutil.rmtree("data")
    with pytest.raises(SystemExit, match="Cannot find the judgments"):
        main(["compare", "--measure", "AP"])


def test_a_replay_stands_in_the_tables_as_its_sources_model(served, cli):
    schedule = ["method=adaptive", "method.second=[gccp]", "method.rounds=[3,1]", "method.k=2"]
    Path("own/method").mkdir(parents=True)
    for name, folder in zip(
        ("rg-yn", "gccp"), cli("-m", *served, "method=rg-yn,gccp"), strict=True
    ):
        config = f"defaults: [stored, _self_]\nrun: {folder}/components/{name}.trec\n"
        Path(f"own/method/{name}.yaml").write_text(config)
    cli(*served, *schedule)
    cli("--config-dir", "own", *served[3:], *schedule)
    live, replay = (run for run in load_runs(Path("outputs")) if "adaptive" in run.variant)
    assert (replay.is_replay, replay.model, replay.variant) == (True, "mock", live.variant)
    assert replay.per_query == live.per_query
    assert replay.tokens == pytest.approx(live.tokens, rel=0.05)


def test_the_analysis_never_imports_torch():
    modules = "sys, analysis.commands.documents, analysis.commands.inspect"
    check = f"import {modules}; sys.exit('torch' in sys.modules)"
    assert run(sys.executable, "-c", check, cwd=ROOT).returncode == 0
