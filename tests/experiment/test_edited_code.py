"""A method's code is part of its runs. Each command runs in a copy of the repository."""

import json
import shutil
import sys
from pathlib import Path

from gccp.runs import code
from tests.release import renew
from tests.support.processes import ROOT, run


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
    assert "not as shipped: anchors/spectral.py." in log
    assert "version" not in first_stage.name
    assert len(server.requests) == asked
    (undone, _), log = run_with(shipped.replace(b"\n", b"\r\n"))
    assert (undone, "Done before" in log) == (first, True)


def test_a_file_counts_only_for_the_methods_that_import_it(monkeypatch):
    shipped = {**code.shipped_digests(), "anchors/graph.py": "", "scheduling/windows.py": ""}
    monkeypatch.setattr(code, "shipped_digests", lambda: shipped)
    monkeypatch.setattr(code, "_edited_files", code._edited_files.__wrapped__)

    def edited(target, reads_windows=False):
        return code.edited_files(code.with_code({"_target_": target}, reads_windows))

    assert edited("gccp.anchors.spectral.Spectral") == ["anchors/graph.py"]
    assert edited("gccp.anchors.drawn.Drawn") == []
    assert edited("gccp.anchors.drawn.Drawn", True) == ["scheduling/windows.py"]


def test_the_shipped_code_is_this_code_and_gives_the_recorded_outputs():
    """After an edit of your own this fails, and that is as it should be."""
    assert code.method_digests() == code.shipped_digests()
    unexplained, _ = renew.unexplained_changes(json.loads(renew.RECORDED.read_text()))
    assert unexplained == []
