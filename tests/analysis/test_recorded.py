"""recorded/ holds what release 7e9b0f2 wrote: its CSV files on 149 shipped runs, and two pools."""

import csv
import shutil
from pathlib import Path

import pytest

from analysis.runs import RESULTS

RECORDED = Path(__file__).with_name("recorded")
HASHES = ",".join((RECORDED / "hashes.txt").read_text().split())


def sheet(path):
    return list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))


@pytest.mark.slow
def test_every_recorded_number_is_unchanged(cli):
    for command in ("tables", "figures"):
        cli(command, "--runs", RESULTS, "--hash", HASHES)
    for file in RECORDED.glob("*.csv"):
        assert sheet(Path("report", file.name)) == sheet(file)


@pytest.mark.parametrize(("name", "ndcg"), [("whole.csv", "0.8155"), ("holes.csv", "1.0000")])
def test_a_recorded_pool_is_still_read(cli, name, ndcg):
    shutil.copytree(RECORDED / "pool", "site")
    files = {"corpus": "pages", "queries": "questions.txt", "qrels": "qrels.txt"}
    cli("dataset=local", "method=bm25", *(f"dataset.{k}=site/{v}" for k, v in files.items()))
    cli("tables", "--judgments", f"site/{name}")
    (row,) = sheet("report/judgments.csv")
    assert row["nDCG@10"] == ndcg
