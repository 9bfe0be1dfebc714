import gc
import json
import logging
import os
import signal
import sys
import threading
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import models
from tests.support.mock_server import MockServer

settings.register_profile("quick", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("quick")

REAL_DATA = os.environ.get("GCCP_DATA")
REAL_DATA = REAL_DATA and Path(REAL_DATA).resolve()
for name in ("OPENAI_API_KEY", "OPENAI_BASE_URL"):
    os.environ.pop(name, None)
os.environ["HF_HUB_DISABLE_TELEMETRY"] = "1"
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")  # ranx would compile for a minute
# Models stay where they are when a test moves XDG_CACHE_HOME.
user_cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache"))
os.environ.setdefault("HF_HOME", str(user_cache / "huggingface"))


def pytest_collection_finish():
    """The collector would walk the imported libraries' objects again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    """Each test has a working folder and a user cache of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("GCCP_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user-cache"))
    monkeypatch.setattr(sys, "path", [*sys.path])  # --config-dir adds to it
    root = logging.getLogger()
    level = root.level
    modules = set(sys.modules)
    yield
    for name in sys.modules.keys() - modules:  # another test may have a plug-in of that name
        if str(getattr(sys.modules[name], "__dict__", {}).get("__file__")).startswith(
            str(tmp_path)
        ):
            del sys.modules[name]
    root.handlers[:] = [
        handler for handler in root.handlers if type(handler).__module__.startswith("_pytest")
    ]
    root.setLevel(level)
    logging.getLogger("gccp").setLevel(logging.NOTSET)


@pytest.fixture(scope="session", autouse=True)
def shared_tokenizers():
    """Loading one takes half a second, so models with the same files share it."""
    from gccp.lm.local.model import LocalModel

    descriptor, loaded = LocalModel.tokenizer, {}
    load = descriptor.func

    def shared(model):
        if (key := (model.checkpoint.label, model.checkpoint.revision)) not in loaded:
            loaded[key] = load(model)
        return loaded[key]

    descriptor.func = shared


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA:
        pytest.skip("GCCP_DATA is not set")
    return REAL_DATA


@pytest.fixture(scope="session")
def tiny_t5(tmp_path_factory):
    return str(models.tiny_ul2(tmp_path_factory.mktemp("models") / "tiny-ul2"))


@pytest.fixture(scope="session")
def tiny_llama(tmp_path_factory):
    return str(models.tiny_llama(tmp_path_factory.mktemp("models") / "tiny-llama"))


@pytest.fixture
def tiny(tiny_t5):
    """Overrides for a quick run of a real, random model."""
    return ["model=t5", f"model.name={tiny_t5}", "dataset=demo", "depth=6", "limit=3"]


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and gives the folders in its table."""
    from gccp.cli import main

    def run(*arguments):
        main(list(map(str, arguments)))
        run.output = capsys.readouterr()
        words = run.output.out.split()
        return [Path(word) for word in words if (Path(word[:200]) / "run.trec").is_file()]

    return run


@pytest.fixture
def refusal(cli):
    """Gives the one line with which the command line stops."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            cli(*arguments)
        assert stop.value.code.startswith("error: ")
        assert "\n" not in stop.value.code
        return stop.value.code

    return run


@pytest.fixture
def stored():
    return lambda folder, name: json.loads((folder / f"{name}.json").read_text())


@pytest.fixture
def no_weights(monkeypatch):
    """From the call on, loading a model's weights fails the test."""
    from gccp.lm.local.checkpoint import Checkpoint

    def forbid():
        monkeypatch.setattr(Checkpoint, "load_weights", lambda *_, **__: pytest.fail("loaded"))

    return forbid


@pytest.fixture
def server():
    with MockServer() as mock:
        threading.Thread(target=mock.serve_forever, args=(0.01,), daemon=True).start()
        yield mock
        mock.shutdown()


@pytest.fixture
def served(server):
    """Overrides for a quick run on the mock server."""
    model = ["model=openai", "model.name=mock", f"model.base_url={server.url}"]
    return [*model, "dataset=demo", "depth=6", "limit=3"]
