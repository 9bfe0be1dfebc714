"""Files give the data hashes that an earlier release recorded, so stored runs are found again."""

import json
from pathlib import Path

import pytest

from gccp._internal.digest import digest
from gccp.data.sources.local import LocalDataset
from gccp.runs.identity import data_identity
from tests.data.samples import SAMPLES, written
from tests.support import reading

RECORDED = json.loads((Path(__file__).parent / "released/hashes.json").read_bytes())


def hashes_of(collection):
    return {**data_identity(collection), "first_stage": collection.first_stage}


@pytest.mark.parametrize("name", SAMPLES)
def test_each_documented_format(name):
    assert hashes_of(LocalDataset(**written(name, "data")).load()) == RECORDED["samples"][name]


@pytest.mark.parametrize("name", RECORDED["datasets"])
def test_the_real_datasets(name, real_data):
    assert hashes_of(LocalDataset(real_data / name).load()) == RECORDED["datasets"][name]


@pytest.mark.parametrize("name", RECORDED["files"])
def test_other_projects_files(name, real_data):
    role = "qrels" if "/qrels/" in name else "queries" if "/topics/" in name else "run"
    table = reading.reader(role)(real_data.parent / name)
    rows = [[key, row if role == "queries" else list(row.items())] for key, row in table.items()]
    assert digest(rows) == RECORDED["files"][name]
