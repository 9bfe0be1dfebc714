"""The README's three lines in a fresh copy, as typed but for the model, limit and mirror."""

import csv
import json
import os
import shutil
import sys
from pathlib import Path

from gccp.data.retrieval import lucene
from gccp.lm.local.checkpoint import Checkpoint
from gccp.runs.read import stored_runs
from tests.support.file_server import serving_files
from tests.support.mirror import anserinis_files, packed_index
from tests.support.models import SMALL
from tests.support.processes import ROOT, needs, run
from tests.support.reading import read_corpus

# Every Python process that the commands start, workers too, logs each address that it tries.
WATCH = """
import os, sys

def watch(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        address = arguments[0] if event.startswith("socket.get") else arguments[1]
        with open(os.environ["ADDRESSES"], "a") as log:
            print(address[0] if isinstance(address, tuple) else address, file=log)

sys.addaudithook(watch)
"""


def fresh_copy():
    """The project's files, and an environment in which make finds all that it would install."""
    for name in ("gccp", "conf", "experiments", "hydra_plugins", "analysis", "results"):
        shutil.copytree(
            ROOT / name, Path("clone", name), ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("run.py", "Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, "clone")
    Path("clone/.venv/bin").mkdir(parents=True)
    python = Path("clone/.venv/bin/python")
    python.write_text(f'#!/bin/sh\nexec "{sys.executable}" "$@"\n')
    python.chmod(0o755)
    for marker in (".core", ".extra-pyserini", ".extra-analysis"):
        Path("clone/.venv", marker).touch()


@needs("pyserini")
def test_make_data_the_sweep_and_make_tables(real_data, tmp_path):
    lucene.Index.build(read_corpus(real_data / "scifact/corpus.jsonl.gz"), Path("index"))
    files = anserinis_files(real_data) | packed_index(Path("index"), "beir-v1.0.0-scifact.flat")
    model = Checkpoint(SMALL)
    model.download()
    model.load_tokenizer()
    fresh_copy()
    Path("watch").mkdir()
    Path("watch/sitecustomize.py").write_text(WATCH)
    inherited = ("VENV", "CONDA_", "MAKE", "PYSERINI_")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(inherited)}
    environment |= {"PYTHONPATH": str(tmp_path / "watch"), "ADDRESSES": str(tmp_path / "addresses")}
    environment |= {"HF_HUB_OFFLINE": "1", "no_proxy": "127.0.0.1"}

    def typed(line):
        result = run("sh", "-c", line, cwd="clone", env=environment, timeout=900)
        assert result.returncode == 0, result.stderr
        return result

    with serving_files(files) as mirror:
        prepared = typed(f"make data ARGS='dataset=scifact dataset.mirror={mirror.url}'")
    assert "the paper reports" not in prepared.stderr
    sweep = "-m model=flan-t5-small anchor=spectral,top,random"
    result = typed(f".venv/bin/python run.py {sweep} dataset=scifact limit=2 depth=12 workers=2")
    assert result.stderr.count("in 2 workers") == 1
    typed("make tables")
    rows = csv.DictReader(Path("clone/report/table5.csv").read_text().splitlines())
    anchors = [
        row["Anchor"] for row in rows if row["Method"] == "PAGC-QYG" and row["scifact first 2"]
    ]
    assert anchors == ["Spectral", "Top", "Random"]
    assert {found.provenance["processes"] for found in stored_runs(Path("clone/outputs"))} == {2}

    typed(".venv/bin/python run.py dataset=scifact method=bm25 output_dir=whole")
    (metrics,) = Path("clone/whole").glob("*/*/*/metrics.json")
    assert round(json.loads(metrics.read_text())["mean"]["nDCG@10"], 4) == 0.6789
    assert set(Path("addresses").read_text().split()) == {"127.0.0.1"}
