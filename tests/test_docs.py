"""The docs' examples run: `sh` and `python` blocks, after the files that titled blocks give."""

import csv
import importlib.metadata
import re
import shlex
import sys
from pathlib import Path
from statistics import fmean

import ir_measures
import pytest
from PIL import Image
from scipy import stats

from docs import worked_example
from gccp import Reranker
from gccp.runs.read import stored_runs
from tests.support.latex import compile_in_acmart, has_acmart
from tests.support.manual import BLOCK, PAGES
from tests.support.processes import ROOT

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


EXTRAS = {"python.md": ["pyterrier", "langchain_core"], "managing.md": ["mlflow"]}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.extras] if page.name in EXTRAS else [])
        for page in PAGES
        if re.search("```python|```sh\n(python|gccp)", page.read_text())
    ],
)
@pytest.mark.slow
def test_the_examples_run(page, cli, tiny_t5, monkeypatch):
    for variable in ("MLFLOW_DISABLE_TELEMETRY", "MLFLOW_ALLOW_FILE_STORE"):
        monkeypatch.setenv(variable, "true")
    for library in EXTRAS.get(page.name, ()):
        pytest.importorskip(library)
    for language, title, code in BLOCK.findall(page.read_text()):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code)
        elif language == "python":
            exec(code.replace("flan-t5-base", "flan-t5-small"), {})
        elif language == "sh":
            lines = code.replace("\\\n", "")
            for command in re.findall(r"^python run\.py (.*)", lines, re.MULTILINE):
                assert cli(*shlex.split(command), f"model.name={tiny_t5}", "limit=2")
            for command in re.findall(r"^gccp (.*)", lines, re.MULTILINE):
                cli(*shlex.split(command))
    if page.name == "getting-started.md":
        assert "Adaptive" in Path("report/compare.tex").read_text()
        assert "80 litres" in Path("hits.html").read_text()
        pages = [page.read_text() for page in sorted(Path("manual/pages").iterdir())]
        assert len(Reranker.from_run("adaptive").rerank("goldfish", pages)) == 2
    if page.name == "your-paper.md":
        check_the_table_of_your_paper()
    if page.name == "managing.md":
        client = sys.modules["mlflow"].MlflowClient(Path("mlruns").absolute().as_uri())
        runs = client.search_runs([client.get_experiment_by_name("gccp").experiment_id])
        assert {run.info.run_name: run.data.metrics["nDCG_10"] for run in runs} == {
            run.folder.name: run.metrics["mean"]["nDCG@10"] for run in stored_runs(Path("outputs"))
        }


def check_the_table_of_your_paper():
    qrels = list(ir_measures.read_trec_qrels(str(ROOT / "gccp/data/demo/qrels.txt")))
    qrels = [qrel for qrel in qrels if qrel.query_id in ("q1", "q2", "q3")]
    rows = {
        row["Method"]: row
        for row in csv.DictReader(Path("report/main.csv").read_text().splitlines())
    }
    table = Path("report/main.tex").read_text()
    folders = {"RG-YN + GCCP": "pagc-yg_anchor=spectral_depth*", "BM25": "bm25_*", "Ours": "ours*"}
    scores = {}
    for row, name in folders.items():
        (file,) = Path("outputs").glob(f"*/*/{name}/run.trec")
        run = ir_measures.read_trec_run(str(file))
        found = sorted(ir_measures.iter_calc([ir_measures.nDCG @ 10], qrels, run))
        scores[row] = [metric.value for metric in found]
        assert re.search(rf"{re.escape(row)} &.*{fmean(scores[row]):.4f}", table)
        assert file.parent.name[-10:] in table
    for row in ("BM25", "Ours"):
        p = stats.ttest_rel(scores[row], scores["RG-YN + GCCP"]).pvalue
        assert rows[row]["demo first 3 nDCG@10 p"] == f"{p:.4f}"
    for figure, name in (("main-tokens", "Ours"), ("tokens", "ours")):
        points = Path(f"report/{figure}-flan-t5-small.csv").read_text()
        assert f",{name}," in points
        assert ",RG-YN + GCCP," in points
    assert list(Path("report").glob("*weights*.pdf"))
    if has_acmart():
        assert "Overfull" not in compile_in_acmart(["report/main.tex"])


@each_page
def test_links_lead_somewhere(page):
    for file, section in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        if section:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert section in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_every_extra_is_in_the_table():
    extras = importlib.metadata.metadata("gccp").get_all("Provides-Extra")
    table = (ROOT / "docs/getting-started.md").read_text()
    assert [extra for extra in extras if f"`{extra}`" not in table] == []


@pytest.mark.slow
def test_the_worked_example_has_the_numbers_and_the_graph_that_the_code_gives():
    parts, graph = worked_example.blocks()
    page = worked_example.PAGE.read_text()
    assert worked_example.filled(page, parts) == page
    assert all(part in page for part in parts.values())
    assert worked_example.description(graph) in Image.open(worked_example.PICTURE).text.values()


def test_the_functions_that_the_worked_example_links_to_are_there():
    links = re.findall(r"\[`(\w+)`\]\((.+?\.py)\)", worked_example.PAGE.read_text())
    assert len(links) > 10
    for name, file in links:
        assert re.search(rf"(def|class) {name}\(", (ROOT / "docs" / file).read_text())


def test_the_readmes_example_prints_what_it_says(capsys):
    readme = (ROOT / "README.md").read_text()
    (code,) = [code for language, _, code in BLOCK.findall(readme) if language == "python"]
    exec(code, {})
    printed = [line.split(" ", 1) for line in capsys.readouterr().out.splitlines()]
    shown = re.findall(r"^# (\S+) (.*)", code, re.MULTILINE)
    assert [text for _, text in printed] == [text for _, text in shown]
    # The precision is the machine's choice, and may move the last digit.
    assert [float(p) for p, _ in printed] == pytest.approx([float(p) for p, _ in shown], abs=0.011)
