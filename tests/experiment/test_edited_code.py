"""A method's code is part of its runs. Each command runs in a copy of the repository."""

import json
import shutil
import sys
from pathlib import Path

import pytest

from gccp.runs import code
from tests.release import renew
from tests.support.plugins import write_files
from tests.support.processes import ROOT, run


@pytest.mark.slow
def test_an_edit_makes_another_run_from_the_cache_and_undoing_it_finds_the_first(
    served, server, cli
):
    for name in ("gccp", "conf", "experiments", "hydra_plugins"):
        shutil.copytree(ROOT / name, Path("copy", name))
    shutil.copy(ROOT / "run.py", "copy")
    (first,) = cli(*served, "method=gccp")
    asked = len(server.requests)
    source = Path("copy/gccp/anchors/spectral.py")
    shipped = source.read_bytes()

    def run_with(text):
        source.write_bytes(text)
        result = run(sys.executable, "copy/run.py", "-m", *served, "method=gccp,bm25", check=True)
        return [Path(word) for word in result.stdout.split() if "outputs/" in word], result.stderr

    (edited, first_stage), log = run_with(shipped + b"# a formatter is enough\n")
    assert edited.name.startswith("gccp_anchor=spectral_version=")
    assert edited.name[-10:] != first.name[-10:]
    assert "this is a new run: anchors/spectral.py." in log
    assert "version" not in first_stage.name
    assert len(server.requests) == asked
    (undone, _), log = run_with(shipped.replace(b"\n", b"\r\n"))
    assert (undone, "Done before" in log) == (first, True)


def test_a_file_counts_only_for_the_methods_that_import_it(monkeypatch):
    shipped = {**code.shipped_digests(), "anchors/graph.py": "", "scheduling/windows.py": ""}
    monkeypatch.setattr(code, "shipped_digests", lambda: shipped)
    monkeypatch.setattr(code, "_edited_files", code._edited_files.__wrapped__)

    def edited(target, **reading):
        return code.edited_files(code.with_code({"_target_": target}, reading))

    assert edited("gccp.anchors.spectral.Spectral") == ["anchors/graph.py"]
    assert edited("gccp.anchors.drawn.Drawn") == []
    assert edited("gccp.anchors.drawn.Drawn", long_documents="windows") == ["scheduling/windows.py"]


@pytest.mark.slow
def test_the_shipped_code_is_this_code_and_gives_the_recorded_outputs():
    """After an edit of your own this fails, and that is as it should be."""
    assert code.method_digests() == code.shipped_digests()
    assert code.other_files() == json.loads(code.MANIFEST.read_text())["others"]
    unexplained, _ = renew.unexplained_changes(json.loads(renew.RECORDED.read_text()))
    assert unexplained == []


EDITOR = """
from pathlib import Path
from gccp.rankers.first_stage import FirstStage

class Editor(FirstStage):
    def rank(self, task):
        for name in ("mine", "late"):
            Path(f"own/{name}.py").write_text(Path(f"own/{name}.py").read_text() + "#")
        return super().rank(task)
"""
MINE = "from gccp.rankers.first_stage import FirstStage\nclass Mine(FirstStage):\n    pass\n"
LATE = "    def rank(self, task):\n        import late\n        return super().rank(task)\n"


def write_plugins(mine):
    files = {"own/editor.py": EDITOR, "own/mine.py": mine, "own/late.py": ""}
    for name in ("editor", "mine"):
        files[f"own/method/{name}.yaml"] = f"_target_: {name}.{name.title()}\n"
    write_files(files)
    return ["-cd", "own", "-m", "dataset=demo", "limit=1"]


@pytest.mark.slow
def test_a_plug_in_that_is_edited_during_a_sweep_keeps_the_hash_of_the_code_that_ran(cli):
    command = write_plugins(MINE)
    _, during = cli(*command, "method=editor,mine")
    del sys.modules["mine"]
    assert cli(*command, "method=mine") != [during]
    write_plugins(MINE)
    del sys.modules["mine"]
    assert cli(*command, "method=mine") == [during]


def test_a_module_that_is_edited_before_a_plug_in_imports_it_fails_the_run(refusal, monkeypatch):
    monkeypatch.setattr(code, "_not_yet_imported", {})
    assert "late.py has changed" in refusal(*write_plugins(MINE + LATE), "method=editor,mine")
    assert not list(Path("outputs").glob("*/*/mine*"))


@pytest.mark.slow
def test_a_module_that_the_user_added_to_the_package_is_part_of_a_plug_ins_hash():
    for name in ("gccp", "conf", "experiments", "hydra_plugins"):
        shutil.copytree(ROOT / name, Path("copy", name))
    shutil.copy(ROOT / "run.py", "copy")
    source = "from gccp.my_utils import SIGN\ndef mine(scores):\n    return SIGN * scores[0]\n"
    config = "_target_: gccp.aggregation.mine.mine\n_partial_: true\n"
    write_files(
        {"copy/gccp/aggregation/mine.py": source, "copy/conf/aggregation/mine.yaml": config}
    )
    for sign in ("1", "-1"):
        write_files({"copy/gccp/my_utils.py": f"SIGN = {sign}\n"})
        method = ["method=pagc", "method.components=[bm25]", "aggregation=mine"]
        run(sys.executable, "copy/run.py", "dataset=demo", *method, check=True)
    assert len(list(Path("outputs").glob("demo/*/*"))) == 2
