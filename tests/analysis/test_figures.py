import gzip
import os
import subprocess
import sys
from collections import defaultdict
from itertools import combinations, product
from pathlib import Path
from subprocess import PIPE

import pytest
from matplotlib.text import Text
from scipy import stats

from analysis.__main__ import main
from analysis.figures import all_figures
from analysis.figures.panels import within_query_intervals
from analysis.runs import RESULTS, layouts
from analysis.runs.costs import Prices, seconds, seconds_side_by_side
from analysis.runs.filters import filtered
from analysis.runs.loading import load_runs
from analysis.runs.measures import with_first_stages
from tests.support.processes import ROOT


def points(plot):
    return {line.get_label(): line.get_xydata().tolist() for line in plot.figure.axes[0].lines}


def test_costs_by_hand(store):
    store(layouts.QYG.variant, [0.5])
    (run,) = load_runs()
    assert (seconds(run), seconds_side_by_side(run)) == (3.5, 2.5)
    assert Prices.load().dollars(run) == pytest.approx(40 * 0.0025 + 0.2 * 0.01)


def test_a_latency_plot_never_mixes_hardware(store):
    store("qg", [0.4] * 2)
    store("rg-yn", [0.5] * 2)
    store("rg-s", [0.6] * 2, hardware=["a CPU"])
    store("setwise", [0.7] * 2, hardware=["a CPU", "a GPU"])
    latency, cost = all_figures(load_runs(), Prices.load())[0][:2]
    assert points(latency) == {
        "QG": [[3.5, 0.4]],
        "RG-YN": [[3.5, 0.5]],
        "Pareto front": [[3.5, 0.5]],
    }
    assert "on a GPU" in latency.caption
    assert "--timed-on 'throughput; a CPU; bfloat16; 2 queries'" in latency.caption
    other = all_figures(load_runs(), Prices.load(), "throughput; a CPU")[0][0]
    assert list(points(other)) == ["RG-S(0,4)", "Pareto front"]
    assert len(points(cost)) == 5


def test_latency_takes_quality_from_whole_runs_and_seconds_from_a_sample(store):
    store("bm25", [0.3] * 4)
    store("rg-s", [0.2] * 4, hardware=["a machine with more runs"])
    for variant, score, time in (("qg", 0.4, 1), ("rg-yn", 0.35, 2), ("setwise", 0.5, 9)):
        store(variant, [score] * 4, hardware=["a machine with more runs"])
        sample = {"limit": 2, "timing": "latency", "precision": "float32", "seconds": time}
        store(variant, [0.9] * 2, hardware=["one CPU"], **sample)
    latency = all_figures(load_runs(), Prices.load())[0][0]
    assert points(latency) == {
        "QG": [[1, 0.4]],
        "RG-YN": [[2, 0.35]],
        "Setwise-Heapsort": [[9, 0.5]],
        "Pareto front": [[1, 0.4], [9, 0.5]],
        "BM25": [[0, 0.3], [1, 0.3]],
    }
    assert "dl19: 4 queries" in latency.caption
    assert (
        "(dl19: first 2 queries in float32), timed one query at a time on one CPU"
        in latency.caption
    )


def test_no_panel_is_drawn_on_one_query(store):
    store("qg", [0.5], limit=1)
    assert all_figures(load_runs(), Prices.load())[0] == []


def test_in_our_results_a_method_has_one_look_and_no_label_covers_another():
    looks = defaultdict(set)
    for plot in all_figures(with_first_stages(load_runs(RESULTS)), Prices.load())[0]:
        plot.figure.draw_without_rendering()
        for axes in plot.figure.axes:
            for line in axes.lines:
                if line.get_label() in [row.label for row in layouts.NAMED]:
                    looks[line.get_label()].add((line.get_color(), line.get_marker()))
            drawn = [line for line in axes.lines if not line.get_label().startswith("_")]
            assert len({(line.get_color(), line.get_marker()) for line in drawn}) == len(drawn)
            assert "BM25" in [line.get_label() for line in axes.lines], plot.name
            boxes = [Text.get_window_extent(text) for text in axes.texts]
            assert not any(a.overlaps(b) for a, b in combinations(boxes, 2)), plot.name
    for label in ("QG", "RG-YN", "GCCP", "PAGC-QYG", "Adaptive (ours)"):
        assert len(looks[label]) == 1
    assert len(looks) > 10


def test_the_readmes_figure_names_every_point():
    runs = filtered(load_runs(RESULTS), {"dataset": ["dl19"], "model": ["flan-t5-large"]})
    plots = all_figures(with_first_stages(runs), Prices.load())[0]
    (tokens,) = (plot for plot in plots if plot.name == "tokens-flan-t5-large")
    labels = [" ".join(text.get_text().split()) for text in tokens.figure.axes[0].texts]
    assert {"BM25", "PAGC-QYG", "Cross-encoder (supervised)"} < set(labels)
    assert "no room" not in tokens.caption
    tokens.figure.draw_without_rendering()
    (axes,) = tokens.figure.axes
    marked = [line for line in axes.lines if line.get_marker() != "None"]
    marks = axes.transData.transform([xy for line in marked for xy in line.get_xydata()])
    assert not any(Text.get_window_extent(text).count_contains(marks) for text in axes.texts)
    leaders = [(text, text.arrow_patch.get_path()) for text in axes.texts if text.arrow_patch]
    assert leaders
    for (owner, leader), text in product(leaders, axes.texts):
        crosses = leader.intersects_bbox(Text.get_window_extent(text), filled=False)
        assert text is owner or not crosses, (owner.get_text(), text.get_text())


def test_many_runs_get_only_as_many_labels_as_can_be_read(store):
    for number in range(40):
        store(f"pagc-yg aggregation.weights=[1,{number + 2}]", [0.5, 0.5 + number / 100])
    cost = all_figures(load_runs(), Prices.load())[0][1]
    assert 2 < len(cost.figure.axes[0].texts) <= 18
    assert "There is no room for" in cost.title


def test_an_interrupt_or_a_full_disk_is_one_line_and_leaves_no_half_file(
    store, monkeypatch, capsys
):
    store("qg", [0.5] * 2)
    for error, code in (
        (KeyboardInterrupt(), 130),
        (OSError(28, "No space left"), "error: Cannot write"),
    ):

        def fail(_, error=error):
            raise error

        monkeypatch.setattr("gccp._internal.files._flush", fail)
        with pytest.raises(SystemExit) as stop:
            main(["tables"])
        assert str(stop.value.code).startswith(str(code))
        assert list(Path("report").iterdir()) == []


def test_with_two_settings_a_band_is_the_paired_interval_over_root_two(store):
    first, second = [0.1, 0.5, 0.9, 0.3], [0.2, 0.5, 0.7, 0.6]
    store("qg", first)
    store("rg-yn", second)
    low, high = stats.ttest_rel(first, second).confidence_interval()
    reach = within_query_intervals([[run] for run in load_runs()])
    assert reach == pytest.approx([(high - low) / 2 / 2**0.5] * 2)


@pytest.mark.parametrize(
    ("limits", "title"),
    [
        ({"dl19": None}, "DL19"),
        ({"dl19": 50}, "DL19"),
        ({"dl19": 2}, "DL19 (first 2)"),
        ({"dl19": None, "dl20": None}, "TREC DL avg"),
        ({"dl19": 2, "dl20": 2}, "TREC DL avg, first 2"),
        ({"dl19": 2, "dl20": None}, "TREC DL avg (not all queries)"),
    ],
)
def test_a_panel_says_when_it_lacks_queries(store, limits, title):
    for dataset, limit in limits.items():
        store("qg", [0.5] * 2, dataset, limit=limit)
    for plot in all_figures(load_runs(), Prices.load())[0]:
        assert [axes.get_title() for axes in plot.figure.axes] == [f"{title}, Flan-T5-large"]


@pytest.mark.parametrize(("panels", "width"), [(1, 3.35), (3, 3.35), (4, 6.7), (11, 6.7)])
def test_a_figure_fits_a_page(store, panels, width):
    for index in range(panels):
        store("qg", [0.5] * 2, f"mine-{index}")
    for figure in (plot.figure for plot in all_figures(load_runs(), Prices.load())[0]):
        assert len(figure.axes) == panels
        assert figure.get_figwidth() == width
        assert figure.get_figheight() < 9


def test_every_figure_is_written_as_pdf_and_png(store):
    for word in ("", "m=3", "z=4", "aggregation=rrf"):
        store(f"{layouts.QYG.variant} {word}".strip(), [0.5, 0.6])
    for budget in (5, 7):
        store(f"{layouts.ADAPTIVE.variant} k={budget}", [0.5, 0.6], tokens=budget)
    main(["figures"])
    names = ["aggregators", "budgets", "cost", "latency", "m-sweep", "tokens", "z-sweep"]
    expected = [f"{name}-flan-t5-large.{kind}" for name in names for kind in ("pdf", "png")]
    assert sorted(path.name for path in Path("report").glob("*.p??")) == expected


def test_the_figures_of_an_earlier_call_are_removed_and_no_other_file(store):
    store("qg", [0.5] * 2)
    store("qg", [0.5] * 2, model="flan-ul2")
    main(["figures"])
    Path("report/cost-mine.png").touch()
    main(["figures", "--model", "flan-ul2"])
    names = ["cost-flan-ul2.png", "cost-mine.png", "latency-flan-ul2.png", "tokens-flan-ul2.png"]
    assert sorted(path.name for path in Path("report").glob("*.png")) == names


def test_a_caption_names_only_the_model_and_queries_that_are_plotted(store):
    store("gccp anchor=spectral", [0.5] * 3)
    store("gccp anchor=spectral", [0.5] * 3, "scifact", "flan-ul2")
    store("gccp anchor=spectral", [0.5] * 2, limit=2)
    store("gccp anchor=spectral m=20", [0.6] * 2, limit=2)
    captions = {plot.name: plot.caption for plot in all_figures(load_runs(), Prices.load())[0]}
    measured = "Measured: flan-t5-large (bfloat16); dl19: first 2 queries, depth 100."
    assert captions["m-sweep-flan-t5-large"].endswith(measured)


@pytest.mark.parametrize(
    ("what", "last"), [("tables", "tables.tex"), ("figures", "cost-flan-t5-large.png")]
)
def test_a_closed_pipe_is_no_error_and_leaves_no_file_unwritten(store, what, last):
    store("qg", [0.5] * 2)
    command = [sys.executable, "-m", "analysis", what]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, env=environment) as process:
        process.stdout.close()
        assert (b"Error" in process.stderr.read(), process.wait()) == (False, 0)
    assert Path("report", last).exists()


def test_an_export_reads_the_same_and_holds_no_text_or_path(served, cli, stored, tmp_path):
    (folder,) = cli(*served, "method=gccp", f"cache_dir={tmp_path}/cache")
    main(["export", "--to", "published"])
    (ours,), (theirs,) = load_runs(Path("published")), load_runs(Path("outputs"))
    assert (ours.variant, ours.per_query, ours.costs) == (
        theirs.variant,
        theirs.per_query,
        theirs.costs,
    )
    text = b"".join(
        gzip.decompress(path.read_bytes()) for path in Path("published").rglob("*.gz")
    ).decode()
    assert stored(folder, "anchors")["q1"][0]["gccp"][:20] not in text
    assert str(tmp_path) not in text


@pytest.mark.parametrize("name", ["tradeoffs", "ablations", "one-query"])
def test_the_notebooks_run(name, monkeypatch):
    nbformat, nbclient = pytest.importorskip("nbformat"), pytest.importorskip("nbclient")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    notebook = nbclient.execute(
        nbformat.read(ROOT / f"analysis/notebooks/{name}.ipynb", 4), timeout=200
    )
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
