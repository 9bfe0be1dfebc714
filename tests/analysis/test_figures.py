import os
import subprocess
import sys
from itertools import combinations
from pathlib import Path
from subprocess import PIPE

import pytest
from scipy import stats

from analysis.figures import all_figures
from analysis.runs import RESULTS
from analysis.runs.costs import Prices
from analysis.runs.loading import load_runs
from tests.support.processes import ROOT


def plots(*roots, timed_on=None):
    found, _ = all_figures(load_runs(*roots), Prices.load(), timed_on)
    return {plot.name.removesuffix("-flan-t5-large"): plot for plot in found}


def points(plot):
    rows = plot.points.dropna().itertuples(index=False)
    return {series: pytest.approx((x, y)) for _, series, x, y in rows}


def names_in(figure):
    labels = [text for axes in figure.axes for text in axes.texts]
    labels += [text for legend in figure.legends for text in legend.texts]
    return {" ".join(label.get_text().split()) for label in labels}


def assert_labels_are_clear(figure):
    figure.draw_without_rendering()
    for axes in figure.axes:
        boxes = [text.get_window_extent().padded(-0.5) for text in axes.texts]
        assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
        for line in axes.lines:
            path = line.get_path().transformed(line.get_transform())
            assert not any(path.intersects_bbox(box, filled=False) for box in boxes)


def test_costs_by_hand(store):
    store("pagc-qyg", [0.5] * 2)
    found = plots()
    assert points(found["latency"]) == {"PAGC-QYG": (2.5, 0.5)}
    assert list(found["latency"].figure.axes[0].lines[0].get_xdata()) == [2.5, 3.5]
    assert points(found["cost"]) == {"PAGC-QYG": (40 * 0.0025 + 0.2 * 0.01, 0.5)}
    assert points(found["tokens"]) == {"PAGC-QYG": (40.2, 0.5)}


def test_a_latency_plot_never_mixes_hardware_or_names_a_server(store):
    store("qg", [0.4] * 2)
    store("rg-yn", [0.5] * 2)
    store("rg-s", [0.6] * 2, hardware=["10.0.0.7:80, 8 requests at a time"])
    store("setwise", [0.7] * 2, hardware=["a CPU", "a GPU"])
    latency = plots()["latency"]
    assert points(latency) == {"QG": (3.5, 0.4), "RG-YN": (3.5, 0.5)}
    assert "on a GPU" in latency.caption
    assert "latency: RG-S(0,4); Setwise-Heapsort." in latency.caption
    other = plots(timed_on=latency.caption.split("--timed-on '")[1].split("'")[0])["latency"]
    assert list(points(other)) == ["RG-S(0,4)"]
    assert "10.0.0.7" not in latency.caption + other.caption


def test_latency_takes_quality_from_whole_runs_and_seconds_from_a_sample(store):
    store("rg-s", [0.2] * 4, hardware=["a machine with more runs"])
    for method, score, time in (("qg", 0.4, 2), ("setwise", 0.5, 9)):
        store(method, [score] * 4, hardware=["a machine with more runs"])
        sample = {"limit": 2, "timing": "latency", "precision": "float32", "seconds": time}
        store(method, [0.9] * 2, hardware=["one CPU"], **sample)
    latency = plots()["latency"]
    assert points(latency) == {"QG": (2, 0.4), "Setwise-Heapsort": (9, 0.5)}
    assert "dl19: 4 queries" in latency.caption
    assert "first 2 queries in float32, one query at a time on one CPU" in latency.caption


def test_a_run_that_is_in_no_figure_is_named(store, cli):
    folder = store("qg", [0.5] * 2)
    store("rg-yn", [0.5], "dl20", limit=1)
    cli("figures")
    assert folder.name[-10:] in Path("report/tokens-flan-t5-large.txt").read_text()
    assert "dl20 flan-t5-large rg-yn limit=1" in Path("report/not-drawn.txt").read_text()
    assert "In no figure: 1 of the runs" in cli.output.out


@pytest.mark.slow
def test_in_our_results_every_point_has_a_label_that_nothing_crosses():
    found = plots(RESULTS)
    for name, plot in found.items():
        series = set(plot.points["series"])
        short = {text.replace(" (ours)", "*").replace(" (ours, ", "* (") for text in series}
        assert names_in(plot.figure) in (series, short), name
        assert_labels_are_clear(plot.figure)
    labels = [text for axes in found["tokens"].figure.axes for text in axes.texts]
    assert len(labels) == len(found["tokens"].points.dropna()) > 3 * 14


@pytest.mark.slow
def test_a_panel_grows_until_every_point_has_a_label(store):
    for number in range(20):
        folder = store("qg", [0.5, 0.5 + number / 100], f"d{number // 20}", label=f"mine {number}")
        text = (folder / "provenance.json").read_text().replace('"qg"', f'"mine{number}"')
        (folder / "provenance.json").write_text(text)
        folder.rename(f"{folder}{number}")
    figure = plots()["cost"].figure
    assert {text.get_text() for text in figure.axes[0].texts} == {f"mine {n}" for n in range(20)}
    assert_labels_are_clear(figure)


def test_with_two_settings_a_bar_is_the_paired_interval_over_root_two(store):
    first, second = [0.1, 0.5, 0.9, 0.3], [0.2, 0.5, 0.7, 0.6]
    low, high = stats.ttest_rel(first, second).confidence_interval()
    store("gccp", first)
    store("gccp m=3", second)
    (bars,) = plots()["m-sweep"].figure.axes[0].collections
    lengths = [top[1] - bottom[1] for bottom, top in bars.get_segments()]
    assert lengths == pytest.approx([(high - low) / 2**0.5] * 2)


@pytest.mark.slow
def test_any_setting_that_a_sweep_varied_gets_a_figure(store):
    for number, setting in enumerate(["[1,0]", "null", "[1,3]"]):
        store(f"pagc-yg aggregation.weights={setting}", [number / 10] * 2)
    store("pagc-yg aggregation.weights=null", [0.9] * 2, depth=9)
    for setting in ("m=3", "m=3 z=2", "z=2", "z=10", "anchor=top"):
        store(f"gccp {setting}", [0.5, 0.6])
    found = {
        name: plot.points.dropna().to_numpy()[:, 1:].tolist() for name, plot in plots().items()
    }
    name = "RG-YN + GCCP"
    assert found["aggregation-weights-sweep"] == [
        [name, "1,0", 0],
        [name, "1,1", 0.1],
        [name, "1,3", 0.2],
    ]
    assert found["depth-sweep"] == [[name, 9, 0.9], [name, 100, 0.1]]
    assert [row[:2] for row in found["m-sweep"]] == [
        *(["GCCP", 3], ["GCCP", 10], ["GCCP z=2", 3], ["GCCP z=2", 10])
    ]
    assert [row[1] for row in found["anchor-sweep"]] == ["spectral", "top"]


@pytest.mark.parametrize(
    ("limits", "title"),
    [
        ({"dl19": 50}, "DL19"),
        ({"dl19": 2}, "DL19 (first 2)"),
        ({"dl19": None, "dl20": None}, "TREC DL avg"),
        ({"dl19": 2, "dl20": 2}, "TREC DL avg (first 2)"),
        ({"dl19": 2, "dl20": None}, "TREC DL avg (not all queries)"),
    ],
)
def test_a_panel_says_when_it_lacks_queries(store, limits, title):
    for dataset, limit in limits.items():
        store("qg", [0.5] * 2, dataset, limit=limit)
    assert set(plots()["cost"].points["panel"]) == {f"{title}, Flan-T5-large"}


@pytest.mark.parametrize(("panels", "width"), [(3, 3.35), (6, 6.7)])
def test_a_figure_fits_a_page(store, panels, width):
    for index in range(panels):
        store("qg", [0.5] * 2, f"mine-{index}", hardware=[])
    figure = plots()["cost"].figure
    assert (len(figure.axes), figure.get_figwidth()) == (panels, width)
    assert figure.get_figheight() < 9


def test_the_figures_of_an_earlier_call_are_removed_and_no_other_file(store, cli):
    store("qg", [0.5] * 2, hardware=[])
    store("qg", [0.5] * 2, model="flan-ul2", hardware=[])
    cli("figures", "--model", "flan-t5-large")
    Path("report/cost-mine.png").touch()
    cli("figures", "--model", "flan-ul2")
    names = [f"{name}-flan-ul2.{kind}" for name in ("cost", "tokens") for kind in ("pdf", "png")]
    assert {path.name for path in Path("report").glob("*.p??")} == {*names, "cost-mine.png"}


def test_an_interrupt_or_a_full_disk_is_one_line_and_leaves_no_half_file(store, monkeypatch, cli):
    store("qg", [0.5] * 2)
    for error, code in ((KeyboardInterrupt(), "130"), (OSError(28, "Full"), "error: Cannot write")):

        def fail(_, error=error):
            raise error

        monkeypatch.setattr("gccp._internal.files._flush", fail)
        with pytest.raises(SystemExit, match=code):
            cli("tables")
        assert [path.name for path in Path("report").iterdir()] == [".gccp-manifest"]


def test_a_closed_pipe_is_no_error_and_leaves_no_file_unwritten(store):
    store("qg", [0.5] * 2)
    command = [sys.executable, "-m", "gccp", "tables"]
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stdout=PIPE, stderr=PIPE, env=environment) as process:
        process.stdout.close()
        assert (b"Error" in process.stderr.read(), process.wait()) == (False, 0)
    assert Path("report/tables.tex").exists()
