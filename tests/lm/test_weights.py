"""Downloads of weights, from a hub on loopback."""

import errno
import hashlib
import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import torch
from huggingface_hub import constants
from safetensors.torch import load_file

from gccp.errors import GccpError
from gccp.lm.local import weights
from gccp.lm.local.t5.model import T5

COMMIT = "c0ffee" + "0" * 34


class Hub(BaseHTTPRequestHandler):
    def do_HEAD(self, sends=False):
        server = self.server
        server.requests.append((self.command, self.path))
        name = self.path.rpartition("/")[2]
        is_weights = name.endswith((".safetensors", ".bin"))
        fault = server.faults.pop(0) if is_weights and sends and server.faults else server.status
        path = server.folder / name
        data = path.read_bytes() if "/resolve/" in self.path and path.is_file() else None
        data = self.listing() if "/tree/" in self.path else data
        self.send_response(fault if isinstance(fault, int) else 404 if data is None else 200)
        if isinstance(fault, int):
            self.send_header("X-Error-Message", "The quota is used up")
            data = None
        elif data is None and not server.is_mirror:
            self.send_header("X-Error-Code", "EntryNotFound")
        self.send_header("X-Repo-Commit", server.commit)
        self.send_header("ETag", hashlib.sha1(data or b"").hexdigest())
        if fault != "cut":
            self.send_header("Content-Length", str(len(data or b"")))
        self.end_headers()
        if sends and data:
            self.wfile.write(data[:99] if fault == "cut" else data)

    def listing(self):
        files = [
            {"type": "file", "path": path.name, "size": path.stat().st_size}
            | {"oid": hashlib.sha1(path.read_bytes()).hexdigest()}
            for path in self.server.folder.iterdir()
        ]
        return json.dumps(files).encode()

    def do_GET(self):
        self.do_HEAD(sends=True)

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(tiny_t5, tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Hub) as server:
        server.folder = Path(shutil.copytree(tiny_t5, tmp_path / "published"))
        server.commit = COMMIT
        server.faults = []  # for the next downloads of weights
        server.status = None  # for every request
        server.is_mirror = False  # a mirror's 404 has no error code
        server.requests = []
        url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setattr(constants, "ENDPOINT", url)
        template = url + "/{repo_id}/resolve/{revision}/{filename}"
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setattr("huggingface_hub.hf_api.api.endpoint", url)
        monkeypatch.setattr(weights, "RETRY_WAIT", lambda _: 0)
        yield server
        server.shutdown()


def download():
    T5("lab/tiny").checkpoint.download()


@pytest.mark.parametrize("fault", [503, "cut"])
def test_a_temporary_failure_is_retried_and_the_weights_come_once(hub, fault):
    size = (hub.folder / "model.safetensors").stat().st_size
    assert T5("lab/tiny").checkpoint.bytes_to_download() == pytest.approx(size, abs=1000)
    hub.faults = [fault]
    download()
    assert T5("lab/tiny").checkpoint.bytes_to_download() == 0
    hub.requests.clear()
    download()
    assert not [path for _, path in hub.requests if "safetensors" in path]


@pytest.mark.parametrize("is_mirror", [False, True])
def test_only_the_weights_must_be_there(hub, is_mirror):
    hub.is_mirror = is_mirror
    (hub.folder / "generation_config.json").unlink()
    index = {"weight_map": {"shared.weight": "model-1.safetensors"}}
    (hub.folder / "model.safetensors.index.json").write_text(json.dumps(index))
    (hub.folder / "model.safetensors").rename(hub.folder / "model-1.safetensors")
    hub.faults = [404]
    with pytest.raises(GccpError, match=r"the hub answered 404.*revision"):
        download()
    download()
    assert weights.are_cached("lab/tiny", COMMIT)


def test_a_refusal_names_its_cause(hub):
    hub.faults = [403]
    with pytest.raises(GccpError, match=r"weights of lab/tiny: the hub answered 403.*HF_TOKEN"):
        download()


def test_the_servers_message_is_quoted(hub):
    hub.faults = [402]
    with pytest.raises(GccpError, match=r"answered 402: The quota is used up\. Follow that"):
        download()
    hub.status = 402
    with pytest.raises(GccpError, match="lab/other: the hub answered 402: The quota is used up"):
        T5("lab/other").identity()


@pytest.mark.parametrize("step", ["download", "bytes_to_download"])
def test_a_new_commit_with_the_same_weights_loads_with_no_network(hub, monkeypatch, step):
    download()
    hub.commit = "1" * 40
    hub.requests.clear()
    assert not getattr(T5("lab/tiny").checkpoint, step)()
    assert not [path for method, path in hub.requests if method == "GET" and "safetensors" in path]
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    assert T5("lab/tiny", revision=hub.commit).load_weights().config.d_model == 32


def test_a_full_disk_is_found_before_and_named_during_a_download(hub, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(weights, "hub_disk", lambda: (Path("disk"), 10))
        with pytest.raises(GccpError, match=r"disk has 0\.0 GB free.*HF_HOME"):
            download()
    assert not [path for method, path in hub.requests if method == "GET" and "safetensors" in path]

    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("huggingface_hub.file_download.http_get", full)
    with pytest.raises(GccpError, match=r"No space left.*HF_HOME"):
        download()


def test_split_bin_weights_are_fetched_and_never_converted(hub, monkeypatch):
    tensors = load_file(hub.folder / "model.safetensors")
    torch.save(tensors, hub.folder / "pytorch_model-1.bin")
    index = {"metadata": {}, "weight_map": dict.fromkeys(tensors, "pytorch_model-1.bin")}
    (hub.folder / "pytorch_model.bin.index.json").write_text(json.dumps(index))
    (hub.folder / "model.safetensors").unlink()
    conversions = []
    monkeypatch.setattr(
        "transformers.modeling_utils.auto_conversion", lambda *a, **_: conversions.append(a)
    )
    monkeypatch.delenv("DISABLE_SAFETENSORS_CONVERSION", raising=False)
    assert T5("lab/tiny", precision="float32").load_weights().config.d_model == 32
    assert conversions == []
