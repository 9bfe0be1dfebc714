"""The code of `make test-gpu`, on the CPU and at tiny sizes."""

import pytest
import torch

from gccp.errors import GccpError
from tests.gpu import compare


def test_every_shape_and_precision_agrees(capsys, monkeypatch):
    monkeypatch.setattr("huggingface_hub.hf_hub_download", lambda *_, **__: pytest.fail("asked"))
    compare.main(["--tiny", "--device", "cpu", "--workers", "2"])
    table = capsys.readouterr().out
    assert (table.count(" ok\n"), table.count("workers: 2")) == (8, 1)


@pytest.mark.skipif(torch.cuda.is_available(), reason="there is a GPU")
def test_without_a_gpu_it_says_so_and_fails():
    with pytest.raises(GccpError, match=r"no GPU|cannot use"):
        compare.main([])
