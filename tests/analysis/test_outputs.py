"""A command never replaces or deletes a user's work."""

from pathlib import Path

import pytest

from gccp._internal.outputs import MANIFEST, write_outputs
from gccp.errors import GccpError

OUT = Path("out")


def contents():
    return {path.name: path.read_text() for path in OUT.iterdir() if path.name != MANIFEST}


def test_its_own_files_are_replaced_without_a_flag():
    write_outputs(OUT, {"a": b"1", "b": lambda path: path.write_text("1")})
    write_outputs(OUT, {"a": b"2", "b": lambda path: path.write_text("2")})
    assert contents() == {"a": "2", "b": "2"}


@pytest.mark.parametrize("name", ["edited", "unlisted"])
def test_a_users_file_is_replaced_only_on_request(name):
    write_outputs(OUT, {"edited": b"1"})
    (OUT / name).write_text("mine")
    before = contents()
    with pytest.raises(GccpError, match=f"{name}, .*--overwrite"):
        write_outputs(OUT, {"first": b"2", name: b"2"})
    assert contents() == before
    write_outputs(OUT, {name: b"2"}, overwrite=True)
    write_outputs(OUT, {name: b"3"})
    assert contents()[name] == "3"


def test_a_file_that_would_not_change_needs_no_flag():
    OUT.mkdir()
    (OUT / "a").write_text("1")
    write_outputs(OUT, {"a": b"1"})
    write_outputs(OUT, {"a": b"2"})
    assert contents() == {"a": "2"}


@pytest.mark.parametrize("given", ["out/a", "link", "out/../out"])
def test_an_input_is_never_replaced(given):
    OUT.mkdir()
    (OUT / "a").write_text("mine")
    Path("link").symlink_to("out/a")
    with pytest.raises(GccpError, match="is an input"):
        write_outputs(OUT, {"a": b"2"}, overwrite=True, inputs=[Path(given)])
    assert contents() == {"a": "mine"}


def test_only_a_groups_unedited_files_are_deleted_as_out_of_date():
    write_outputs(OUT, dict.fromkeys(["old", "edited", "input"], b"1"), group="figures")
    write_outputs(OUT, {"table": b"1"}, group="tables")
    (OUT / "edited").write_text("mine")
    (OUT / "unlisted").write_text("mine")
    write_outputs(OUT, {"new": b"1"}, True, [OUT / "input"], "figures")
    assert contents().keys() == {"edited", "input", "new", "table", "unlisted"}


def test_a_damaged_manifest_loses_nothing():
    write_outputs(OUT, {"a": b"1"}, group="tables")
    (OUT / MANIFEST).write_bytes(b'\xff\n3\n["a"]\n["a", "')
    with pytest.raises(GccpError, match="--overwrite"):
        write_outputs(OUT, {"a": b"2"}, group="tables")
    assert contents() == {"a": "1"}
