import errno
import pickle
import tempfile

import pytest

from gccp._internal import spool
from gccp._internal.digest import digest, mapping_digest
from gccp._internal.spool import SpooledDict, SpooledList
from gccp.errors import GccpError

VALUES = {f"é{index}": {"b": index / 3, "a": -index} for index in range(50, 0, -1)}


@pytest.fixture(autouse=True)
def on_disk(monkeypatch):
    monkeypatch.setattr(spool, "IN_MEMORY", 100)


def test_they_behave_as_a_list_and_a_dict_do():
    plain, kept = list(VALUES.values()), SpooledList(VALUES.values())
    assert kept[-1] == plain[-1]
    kept.append("more")
    assert pickle.loads(pickle.dumps(kept[2::4])) == [*plain, "more"][2::4]
    assert list(pickle.loads(pickle.dumps(SpooledDict(VALUES.items()))).items()) == [
        *VALUES.items()
    ]
    assert mapping_digest(SpooledDict(VALUES.items())) == digest(VALUES)


def test_a_full_disk_is_a_short_error(monkeypatch):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(GccpError, match=r"No space left.*TMPDIR"):
        SpooledList(VALUES.values())
