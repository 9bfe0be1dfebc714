"""recorded/ holds what release 7e9b0f2 wrote: its CSV files on 149 shipped runs, and two pools."""

import re
import shutil
from pathlib import Path

import pytest

from analysis.runs import RESULTS
from analysis.runs.run import without_default_anchor
from analysis.runs.wording import method_title

RECORDED = Path(__file__).with_name("recorded")
PINNED = ["--runs", RESULTS, "--hash", ",".join((RECORDED / "hashes.txt").read_text().split())]
FIGURES = sorted(file.name for file in RECORDED.glob("*-flan-t5-*.csv"))
NAMES = ("Table", "Model", "Size", "Kind", "Method", "Anchor", "Time complexity", "LLM calls")


def method_of(name):
    """One spelling for a method, whether a file names it by its settings or by its title."""
    name = re.sub(r" with ms-marco\S+| \((ours|supervised|ours, supervised)\)", "", name)
    return method_title(without_default_anchor(name)).replace(" (ours)", "")


def numbers(rows):
    """Each figure, by its model, its method and what it is a figure of."""
    found = {}
    for row in rows:
        for column, text in row.items():
            if text and column not in (*NAMES, "Dataset"):
                # The recorded Table 4 has a column for each model.
                model, _, rest = column.partition(" ")
                model, column = (model, rest) if "flan" in model else (row["Model"], column)
                model = model if row["Method"] != "BM25" else ""
                place = (row["Dataset"], column) if "Dataset" in row else (column, "nDCG@10")
                kind = row.get("Table") or ("LLM calls" in row)
                method = "BM25" if row.get("Size") == "BM25" else method_of(row["Method"])
                found[(kind, model, method, *place)] = float(text)
    return found


@pytest.mark.slow
def test_every_number_of_the_recorded_tables_is_unchanged(cli, sheet):
    cli("tables", *PINNED)
    # Flan-T5-base is in the paper's tables only when it is asked for.
    cli("tables", *PINNED, "--model", "flan-t5-base", "--to", "base")
    now = {}
    for file in (*Path("base").glob("*.csv"), *Path("report").glob("*.csv")):
        now |= numbers(sheet(file))
    for (_, model, _, dataset, column), value in list(now.items()):
        if column in ("BM25", "PAGC-QYG"):
            now[False, model * (column != "BM25"), column, dataset, "nDCG@10"] = value
    recorded = {}
    for file in set(RECORDED.glob("*.csv")) - {RECORDED / name for name in FIGURES}:
        # A row of `beyond` without a run only repeated the figures of its baselines.
        recorded |= numbers(row for row in sheet(file) if row.get("nDCG@10", True))
    changed = {key for key, value in recorded.items() if now.get(key) != value}
    assert len(recorded) > 580
    # The scout's tokens no longer count its cross-encoder's.
    assert {(key[2], key[4]) for key in changed} == {("Scout", "tokens, %")}
    assert all(12 < now[key] < 13 for key in changed)


@pytest.mark.slow
def test_every_point_of_the_recorded_figures_is_unchanged(cli, sheet):
    def points(file):
        rows = [list(row.values()) for row in sheet(file)]
        found = [(panel, method_of(series), x, float(y)) for panel, series, x, y in rows]
        # A cross-encoder's tokens are no longer priced as a language model's.
        return {
            (panel, series, "" if series in ("Scout", "Cross-encoder") else rounded(x), rounded(y))
            for panel, series, x, y in found
        }

    def rounded(value):
        return f"{float(value):.9g}" if re.fullmatch(r"[\d.]+", str(value)) else value

    cli("figures", *PINNED)
    for name in FIGURES:
        assert points(RECORDED / name) - points(Path("report", name)) == set(), name


@pytest.mark.parametrize(("name", "ndcg"), [("whole.csv", "0.8155"), ("holes.csv", "1.0000")])
def test_a_recorded_pool_is_still_read(cli, sheet, name, ndcg):
    shutil.copytree(RECORDED / "pool", "site")
    files = {"corpus": "pages", "queries": "questions.txt", "qrels": "qrels.txt"}
    cli("dataset=local", "method=bm25", *(f"dataset.{k}=site/{v}" for k, v in files.items()))
    cli("tables", "--judgments", f"site/{name}")
    (row,) = sheet("report/judgments.csv")
    assert row["nDCG@10"] == ndcg
