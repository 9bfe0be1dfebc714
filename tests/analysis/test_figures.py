import gzip
from pathlib import Path

import pytest

from analysis import layouts
from analysis.__main__ import main
from analysis.costs import Prices, seconds, seconds_side_by_side
from analysis.figures import all_figures
from analysis.runs import load_runs
from tests.support.processes import ROOT


def points(plot):
    return {
        line.get_label().strip(): line.get_xydata().tolist() for line in plot.figure.axes[0].lines
    }


def test_costs_by_hand(store):
    store(layouts.QYG.variant, [0.5])
    (run,) = load_runs()
    assert (seconds(run), seconds_side_by_side(run)) == (3.5, 2.5)
    assert Prices.load().dollars(run) == pytest.approx(40 * 0.0025 + 0.2 * 0.01)


def test_a_latency_plot_never_mixes_hardware(store):
    store("qg", [0.4])
    store("rg-yn", [0.5])
    store("rg-s", [0.6], hardware=["a CPU"])
    store("setwise", [0.7], hardware=["a CPU", "a GPU"])
    latency, cost = all_figures(load_runs(), Prices.load())[0][:2]
    assert points(latency) == {"QG": [[3.5, 0.4]], "RG-YN": [[3.5, 0.5]]}
    assert "on a GPU" in latency.caption
    assert len(points(cost)) == 4


@pytest.mark.parametrize(
    ("limits", "title"),
    [
        ({"dl19": None}, "dl19"),
        ({"dl19": 50}, "dl19"),
        ({"dl19": 2}, "dl19 first 2"),
        ({"dl19": None, "dl20": None}, "TREC DL avg"),
        ({"dl19": 2, "dl20": 2}, "TREC DL avg first 2"),
        ({"dl19": 2, "dl20": None}, "TREC DL avg (not all queries)"),
    ],
)
def test_a_panel_says_when_it_lacks_queries(store, limits, title):
    for dataset, limit in limits.items():
        store("qg", [0.5] * 2, dataset, limit=limit)
    for plot in all_figures(load_runs(), Prices.load())[0]:
        assert [axes.get_title() for axes in plot.figure.axes] == [f"{title}, flan-t5-large"]


@pytest.mark.parametrize(("panels", "width"), [(1, 3.35), (3, 3.35), (4, 6.7), (11, 6.7)])
def test_a_figure_fits_a_page(store, panels, width):
    for at in range(panels):
        store("qg", [0.5], f"mine-{at}")
    latency, cost = all_figures(load_runs(), Prices.load())[0]
    for figure in (latency.figure, cost.figure):
        assert len(figure.axes) == panels
        assert figure.get_figwidth() == width
        assert figure.get_figheight() < 9


def test_every_figure_is_written_as_pdf_and_png(store):
    for variant in sorted(set().union(*layouts.VARIANTS.values())):
        store(variant, [0.5])
    main(["figures"])
    names = ["aggregators", "cost", "latency", "m-sweep", "z-sweep"]
    expected = [f"{name}-flan-t5-large.{kind}" for name in names for kind in ("pdf", "png")]
    assert sorted(path.name for path in Path("report").iterdir()) == expected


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
def test_a_closed_pipe_leaves_no_file_unwritten(store, monkeypatch, what, last):
    def closed(_):
        raise BrokenPipeError

    store("qg", [0.5])
    with monkeypatch.context() as patch, pytest.raises(BrokenPipeError):
        patch.setattr("sys.stdout.write", closed)
        main([what])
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
