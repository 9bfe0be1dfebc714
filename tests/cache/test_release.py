"""written-7e9b0f2/ holds a cache and its export from that commit, and the runs that filled it."""

import gzip
import json
import shutil
from pathlib import Path

import pytest

WRITTEN = Path(__file__).parent / "written-7e9b0f2"
RUNS = json.loads((WRITTEN / "runs.json").read_text())


@pytest.fixture(autouse=True)
def written():
    shutil.copytree(WRITTEN, ".", dirs_exist_ok=True)


def check_runs(cli, runs, cache_dir):
    for run in runs:
        (folder,) = cli(*run["settings"].split(), f"cache_dir={cache_dir}", "cache_only=true")
        lines = (folder / "run.trec").read_text().splitlines()
        assert folder.name == run["folder"]
        assert [line.rpartition(" ")[0] for line in lines] == run["ranking"]


@pytest.mark.slow
def test_its_cache_gives_its_runs(cli):
    check_runs(cli, RUNS, "cache")


def test_its_export_holds_all_that_its_cache_does(cli):
    cli("cache", "import", "scores.gz", "--cache-dir", "home")
    assert "Imported 68 answers" in cli.output.out
    for folder in ("home", "cache"):
        cli("cache", "export", f"{folder}.gz", "--cache-dir", folder)
    assert Path("home.gz").read_bytes() == Path("cache.gz").read_bytes()


def test_an_export_holds_no_address_and_still_gives_the_runs(cli):
    cli("cache", "export", "again.gz", "--cache-dir", "cache")
    assert b"127.0.0.1" in gzip.decompress(Path("scores.gz").read_bytes())
    assert b"127.0.0.1" not in gzip.decompress(Path("again.gz").read_bytes())
    cli("cache", "import", "again.gz", "--cache-dir", "home", "--model", "served")
    check_runs(cli, RUNS[1:], "home")
    cli("cache", "list", "--cache-dir", "home")
    assert cli.output.out.count("org/served") == 3
    assert "127.0.0.1" not in cli.output.out
