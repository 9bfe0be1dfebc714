"""A run folder may come from anyone, so opening one runs no code that the caller did not name."""

import sys
from pathlib import Path

import pytest
import yaml

from gccp import GccpError, Reranker
from tests.support.plugins import write_files

MINE = {
    "own/mine.py": "from pathlib import Path\nfrom gccp.anchors.base import Summary\n"
    "import os\nPath('imported').touch()\n"
    "class Mine(Summary):\n"
    "    def summarise(self, passages, query):\n"
    "        return f'{query}: {passages[0]}'\n",
    "own/anchor/mine.yaml": "_target_: mine.Mine\n",
}


def edit_config(folder, change):
    config = yaml.safe_load((folder / "config.yaml").read_text())
    change(config)
    (folder / "config.yaml").write_text(yaml.safe_dump(config))


@pytest.mark.parametrize("place", ["model", "method"])
@pytest.mark.parametrize(
    "node",
    [
        {"_target_": "os.makedirs", "name": "made"},
        {"_target_": "gccp.cli.os.makedirs", "name": "made"},
        {"_target_": "mine.os.makedirs", "name": "made"},
        {"_target_": "gccp.runs.write.write_name", "folder": ".", "file": "made", "name": "x"},
    ],
)
def test_a_foreign_target_is_refused_before_it_is_called(served, cli, place, node):
    write_files(MINE)
    (folder,) = cli(*served, "method=rg-yn")
    edit_config(folder, lambda config: config[place].update(extra=node))
    with pytest.raises(GccpError, match="not one of gccp's"):
        Reranker.from_run(folder, config_dir="own")
    assert not Path("made").exists()


def test_a_plug_in_runs_only_from_a_folder_that_the_caller_names(served, cli):
    write_files(MINE)
    (folder,) = cli("-cd", "own", *served, "method=gccp", "anchor=mine")
    del sys.modules["mine"]
    Path("imported").unlink()
    with pytest.raises(GccpError, match="config_dir="):
        Reranker.from_run(folder)
    assert not Path("imported").exists()
    assert Reranker.from_run(folder, config_dir="own").rerank("q", ["a", "b"]).anchor == "q: a"


def test_a_plug_in_that_takes_the_query_works_from_python(server):
    write_files(MINE)
    reranker = Reranker.load(
        "openai", "gccp", "mine", model_name="mock", base_url=server.url, config_dir="own"
    )
    assert reranker.rerank("q", ["a", "b"]).anchor == "q: a"


def test_a_run_cannot_choose_the_variable_that_is_sent_to_its_server(served, cli, monkeypatch):
    monkeypatch.setenv("MY_KEY", "secret")
    (folder,) = cli(*served, "method=rg-yn", "model.api_key_env=MY_KEY")
    for named in (None, "MY_KEY"):
        config = Reranker.from_run(folder, api_key_env=named).builder.config
        assert config["method"]["lm"]["api_key_env"] == named
