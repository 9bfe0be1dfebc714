import importlib
import sys

import pytest

from gccp import GccpError


@pytest.mark.parametrize(
    ("extra", "library"),
    [
        ("pyterrier", "pyterrier"),
        ("langchain", "langchain_core.callbacks"),
        ("mteb", "mteb.models"),
    ],
)
def test_without_its_library_an_adapter_gives_the_install_command(monkeypatch, extra, library):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.delitem(sys.modules, f"gccp.integrations.{extra}", raising=False)
    with pytest.raises(GccpError, match=rf'pip install "\.\[{extra}\]"'):
        importlib.import_module(f"gccp.integrations.{extra}")
