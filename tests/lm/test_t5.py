import gc
import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from transformers import AutoModelForSeq2SeqLM, AutoTokenizer

from gccp.errors import GccpError
from gccp.lm.local.batches import PaddedBatches
from gccp.lm.local.device import has_int7, has_int8
from gccp.lm.local.head import Picks
from gccp.lm.local.linear import Linear, has_onednn, matmul
from gccp.lm.local.memory import is_out_of_memory
from gccp.lm.local.stock import Stock
from gccp.lm.local.t5.model import T5
from gccp.lm.local.t5.tuned import TunedT5
from gccp.lm.prompt import Field, Prompt
from gccp.lm.requests import Labels, Likelihood
from tests.support.models import SMALL, tiny_ul2
from tests.support.processes import ROOT, run
from tests.support.requests import ask, flat, generations, mixed_requests, prompt, whole

GPU = "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else None


@torch.inference_mode()
def one_at_a_time(name, requests):
    """Stock transformers, with none of our code."""
    model, tokenizer = (
        AutoModelForSeq2SeqLM.from_pretrained(name),
        AutoTokenizer.from_pretrained(name),
    )

    def logprobs(request, answer):
        target = tokenizer(answer, add_special_tokens=False, return_tensors="pt").input_ids
        logits = model(
            **tokenizer(whole(request.prompt), return_tensors="pt"), labels=target
        ).logits
        return logits[0].log_softmax(-1).gather(1, target.T)[:, 0].tolist()

    expected = []
    for request in requests:
        if isinstance(request, Likelihood):
            expected += logprobs(request, request.target.text)
        else:
            skip = len(tokenizer.tokenize(request.prefix))
            answers = [f"{request.prefix} {label}".strip() for label in request.labels]
            expected += [sum(logprobs(request, answer)[skip:]) for answer in answers]
    return expected


@pytest.fixture(scope="module")
def tiny_truth(tiny_t5):
    return one_at_a_time(tiny_t5, mixed_requests())


@pytest.mark.slow
@pytest.mark.parametrize("name", [SMALL, "google-t5/t5-small"])
def test_float32_matches_transformers_on_real_models(name):
    expected = one_at_a_time(name, mixed_requests())
    for path, engine in (("tuned", TunedT5), ("stock", Stock)):
        lm = T5(name, precision="float32", path=path)
        logprobs = flat(ask(lm, mixed_requests()))
        assert logprobs == pytest.approx(expected, abs=1e-4, rel=3e-5)  # rel: below -5, tiny odds
        assert np.exp(logprobs) == pytest.approx(np.exp(expected), abs=1e-4)
        assert type(lm.engine) is engine


@pytest.mark.parametrize("dense", [False, True], ids=["as on a CPU", "as on a GPU"])
def test_a_model_of_ul2s_shape_matches(tiny_t5, tiny_truth, dense):
    lm = T5(tiny_t5, precision="float32")
    lm.engine.dense = dense
    assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=1e-4)


def test_it_matches_without_onednn(tiny_t5, tiny_truth, monkeypatch):
    monkeypatch.setattr(torch.backends.mkldnn, "is_available", lambda: False)
    lm = T5(tiny_t5, precision="float32")
    assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "auto"])
def test_a_score_does_not_depend_on_its_neighbours(precision):
    lm = T5(SMALL, precision=precision, device="cpu")
    alone = [ask(lm, [request])[0] for request in mixed_requests()]
    assert flat(ask(lm, mixed_requests())) == pytest.approx(flat(alone), abs=2e-5)


@pytest.mark.parametrize("path", ["tuned", "stock"])
def test_bfloat16_is_close_and_ties_no_scores(tiny_t5, tiny_truth, path):
    lm = T5(tiny_t5, precision="bfloat16", path=path)
    assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=0.15)
    answers = ask(lm, [Labels(prompt("q", f"passage {n}"), ("no", "yes")) for n in range(60)])
    assert len({yes - no for no, yes in (answer.logprobs for answer in answers)}) == 60


@pytest.mark.skipif(not has_onednn(torch.ones(1)), reason="only x86 widens")
def test_a_cpu_without_bfloat16_gives_bfloat16s_products(tiny_t5, tiny_truth, monkeypatch):
    monkeypatch.setattr(torch.ops.mkldnn, "_is_mkldnn_bf16_supported", lambda: False)
    # Whole numbers, so that the sums are exact in any order and only the last rounding counts.
    x, weight = torch.randint(-99, 99, (2, 8, 64), generator=torch.manual_seed(0))
    expected = (x @ weight.T).bfloat16()
    linear = Linear(weight.bfloat16())
    assert linear.weight.dtype == torch.bfloat16
    assert torch.equal(linear(x.bfloat16()), expected)
    assert torch.equal(matmul(x.bfloat16(), weight.bfloat16().T), expected)
    lm = T5(tiny_t5, precision="bfloat16", device="cpu")
    assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("path", ["tuned", "stock"])
def test_generation_matches_transformers(path):
    model, tokenizer = (
        AutoModelForSeq2SeqLM.from_pretrained(SMALL),
        AutoTokenizer.from_pretrained(SMALL),
    )
    answers = ask(T5(SMALL, precision="float32", path=path), generations())
    for request, answer in zip(generations(), answers, strict=True):
        inputs = tokenizer(whole(request.prompt), return_tensors="pt")
        output = model.generate(**inputs, max_new_tokens=12)[0, 1:]
        assert answer.text == tokenizer.decode(output, skip_special_tokens=True)
        assert answer.cost[:3] == (1, inputs.input_ids.shape[1], len(output))


def test_generation_as_on_a_gpu_gives_the_same_text():
    lm = T5(SMALL, precision="float32")
    expected = [answer.text for answer in ask(lm, generations())]
    lm.engine.dense = True
    assert [answer.text for answer in ask(lm, generations())] == expected


@pytest.mark.parametrize(("precision", "within"), [("float32", 1e-4), ("bfloat16", 0.15)])
def test_offloading_falls_back_aloud(tiny_t5, tiny_truth, caplog, precision, within):
    in_memory = ["shared", "lm_head", "encoder", "decoder.embed_tokens", "decoder.final_layer_norm"]
    places = {**dict.fromkeys(in_memory, "cpu"), "decoder.block": "disk"}
    lm = T5(tiny_t5, precision=precision, device_map=places, offload_dir="offload")
    assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=within)
    assert "some weights are offloaded" in caplog.text
    assert "many times slower" in caplog.text


@pytest.mark.slow
def test_accelerate_spreads_a_model_that_outgrows_its_memory():
    requests = mixed_requests()[:2]
    spread = {"device_map": "auto", "max_memory": {"cpu": "200MB"}, "offload_dir": "offload"}
    lm = T5(SMALL, precision="float32", **spread)
    assert flat(ask(lm, requests)) == pytest.approx(one_at_a_time(SMALL, requests), abs=1e-4)
    assert set(lm.engine.model.hf_device_map.values()) == {"cpu", "disk"}


@pytest.mark.skipif(not has_int8(), reason="the CPU lacks VNNI or bfloat16")
def test_int8_is_close_and_independent_of_neighbours(tiny_t5, tiny_truth):
    lm = T5(tiny_t5, precision="int8", device="cpu")
    scores = flat(ask(lm, mixed_requests()))
    assert scores == pytest.approx(tiny_truth, abs=0.3)
    assert scores != flat(ask(T5(tiny_t5, precision="bfloat16", device="cpu"), mixed_requests()))
    assert scores == flat(ask(lm, [request])[0] for request in mixed_requests())
    with pytest.raises(GccpError, match="int8"):
        ask(T5(tiny_t5, precision="int8", device="cpu", path="stock"), mixed_requests())


@pytest.mark.skipif(not has_int7(), reason="the CPU lacks AVX2")
def test_int7_is_close_has_scores_of_its_own_and_is_independent_of_neighbours(tiny_t5, tiny_truth):
    lm = T5(tiny_t5, precision="int7", device="cpu")
    scores = flat(ask(lm, mixed_requests()))
    assert 1e-4 < max(abs(a - b) for a, b in zip(scores, tiny_truth, strict=True)) < 0.3
    assert scores == pytest.approx(flat(ask(lm, [r])[0] for r in mixed_requests()), abs=1e-4)
    assert lm.cache_identity()["precision"] == "int7"


@pytest.mark.skipif(not has_int7(), reason="the CPU lacks AVX2")
def test_no_product_of_int7_saturates_without_vnni():
    check = (
        "import torch; from gccp.lm.local.integers import Int7Linear; "
        "print(Int7Linear(torch.ones(64, 256))(torch.ones(8, 256)).mean().item())"
    )
    result = run(
        sys.executable, "-c", check, env=os.environ | {"ONEDNN_MAX_CPU_ISA": "AVX2"}, cwd=ROOT
    )
    assert float(result.stdout) == pytest.approx(256, rel=0.005)


def test_where_int8_is_refused_int7_is_named(tiny_t5, monkeypatch):
    monkeypatch.setattr("gccp.lm.local.device.has_int8", lambda: False)
    with pytest.raises(GccpError, match=r"model\.precision=int7"):
        T5(tiny_t5, precision="int8", device="cpu").identity()


def test_a_head_that_is_tied_to_the_embeddings_scores_as_in_transformers(tmp_path):
    """Flan-UL2's count of parameters is that of a tied head."""
    name = str(tiny_ul2(tmp_path / "tied", is_tied=True))
    requests = mixed_requests()[:4]
    truth = one_at_a_time(name, requests)
    lm = T5(name, precision="float32")
    assert flat(ask(lm, requests)) == pytest.approx(truth, abs=1e-4)
    assert lm.engine_name == "TunedT5"
    places = {"shared": "disk", "lm_head": "disk", "encoder": "cpu", "decoder": "cpu"}
    on_disk = T5(name, precision="float32", device_map=places, offload_dir="offload")
    with pytest.raises(GccpError, match="only some of the tied modules shared, encoder"):
        ask(on_disk, requests)
    in_memory = ["shared", "lm_head", "decoder", "encoder.embed_tokens", "encoder.final_layer_norm"]
    places = dict.fromkeys(in_memory, "cpu") | {"encoder.block": "disk"}
    as_advised = T5(name, precision="float32", device_map=places, offload_dir="offload")
    assert flat(ask(as_advised, requests)) == pytest.approx(truth, abs=1e-4)


def test_a_prompt_longer_than_the_model_was_trained_on_gets_one_warning(tiny_t5, caplog):
    lm = T5(tiny_t5)
    for words in (600, 2100, 2200):
        lm.encode([Labels(Prompt((Field("water " * words, 9000),), "q"), ("no", "yes"))])
        assert caplog.text.count("over 2,048 tokens") == (words > 2048)


def test_an_unknown_activation_falls_back(tmp_path, caplog):
    name = str(tiny_ul2(tmp_path / "odd", feed_forward_proj="gated-mish"))
    requests = mixed_requests()[:3]
    scores = flat(ask(T5(name, precision="float32"), requests))
    assert scores == pytest.approx(one_at_a_time(name, requests), abs=1e-4)
    assert "its activation is mish" in caplog.text


@pytest.mark.parametrize("path", ["tuned", "stock"])
def test_no_tensor_is_made_on_the_default_device(tiny_t5, tiny_truth, path):
    lm = T5(tiny_t5, precision="float32", path=path)
    lm.engine.dense = True
    with torch.device("meta"):
        assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=1e-4)


def test_the_tuned_path_runs_off_the_cpu(tiny_t5):
    engine = TunedT5(AutoModelForSeq2SeqLM.from_pretrained(tiny_t5, dtype="bfloat16").to("meta"))
    passes = [
        sequence
        for request in T5(tiny_t5).encode(mixed_requests())
        for sequence in request.passes()
    ]
    logprobs = engine.logprobs(passes, Picks(passes))
    assert (logprobs.device.type, logprobs.dtype) == ("meta", torch.float32)
    assert len(logprobs) == sum(len(sequence.picks) for sequence in passes)


@pytest.mark.skipif(GPU is None, reason="no GPU")
@pytest.mark.parametrize("path", ["tuned", "stock"])
def test_a_gpu_is_found_and_agrees(tiny_t5, tiny_truth, path):
    lm = T5(tiny_t5, precision="float32", path=path)
    assert lm.placement.device.startswith(GPU)
    assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=1e-3)
    assert flat(ask(T5(tiny_t5, path=path), mixed_requests())) == pytest.approx(
        tiny_truth, abs=0.15
    )


@pytest.mark.skipif(torch.cuda.device_count() < 2, reason="needs two GPUs")
def test_a_model_spread_over_two_gpus_agrees(tiny_t5, tiny_truth):
    places = {"shared": 0, "encoder": 0, "decoder": 1, "lm_head": 1}
    lm = T5(tiny_t5, precision="float32", device_map=places)
    assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=1e-3)


def test_one_copy_of_the_weights_is_held():
    def held():
        gc.collect()
        kinds = (torch.Tensor, torch.nn.Parameter)
        tensors = [tensor for tensor in gc.get_objects() if type(tensor) in kinds]
        return sum(tensor.numel() for tensor in tensors if tensor._base is None)

    before = held()
    lm = T5(SMALL, precision="float32")
    ask(lm, mixed_requests()[:1])
    assert held() - before == pytest.approx(76_961_152, rel=0.01)  # Flan-T5-small's parameters
    lm.unload()
    assert held() - before < 1_000_000


def test_a_nan_is_an_error(tiny_t5):
    lm = T5(tiny_t5, path="stock")
    with torch.inference_mode():
        lm.engine.model.decoder.final_layer_norm.weight[0] = torch.nan
    with pytest.raises(GccpError, match="NaN"):
        ask(lm, mixed_requests())


@pytest.mark.parametrize(
    "error",
    [
        torch.OutOfMemoryError("CUDA out of memory"),
        RuntimeError("CUDA error: out of memory"),
        RuntimeError("CUDA error: CUBLAS_STATUS_ALLOC_FAILED when calling `cublasCreate(handle)`"),
        RuntimeError("DefaultCPUAllocator: not enough memory: you tried to allocate 9 bytes."),
        RuntimeError("DefaultCPUAllocator: can't allocate memory"),
        RuntimeError("MPS backend out of memory (MPS allocated: 9 GB"),
        RuntimeError("Invalid buffer size: 14.31 GB"),
    ],
    ids=lambda error: str(error)[:40],
)
def test_each_form_of_running_out_of_memory_is_known(error):
    assert is_out_of_memory(error)
    assert not is_out_of_memory(RuntimeError("CUDA error: an illegal memory access"))


def test_running_out_of_memory_halves_the_batch(tiny_t5, tiny_truth, caplog):
    lm = T5(tiny_t5, precision="float32")
    score, room = lm.engine.score, 3

    def cramped(passes):
        if len(passes) > room:
            raise RuntimeError("CUDA error: out of memory")
        return score(passes)

    lm.engine.score = cramped
    assert flat(ask(lm, mixed_requests())) == pytest.approx(tiny_truth, abs=1e-4)
    assert "Out of memory" in caplog.text
    room = 0
    with pytest.raises(GccpError, match="ran out of memory for a prompt"):
        ask(lm, mixed_requests())


def test_the_logits_of_a_likelihood_count_towards_its_batch(tiny_t5):
    asked = prompt("q", "A fish.")
    labels, likelihood = T5(tiny_t5).encode(
        [Labels(asked, ("no", "yes")), Likelihood(asked, Field("fish " * 10, 128))]
    )
    sizes = [len(PaddedBatches([request] * 99).take(900)[0]) for request in (labels, likelihood)]
    assert sizes[0] > 4 * sizes[1]


@pytest.mark.parametrize("text", ["a </s> b", "<pad><extra_id_0><unk>", "x</s>"])
def test_control_tokens_in_text_are_text(tiny_t5, text):
    (encoded,) = T5(tiny_t5).encode([Likelihood(prompt(text, text), Field(text, 128))])
    assert encoded.prompt[-1] == 1
    assert not {0, 1, 32099} & {*encoded.prompt[:-1], *encoded.continuations[0]}


def test_fields_are_cut_and_the_template_is_not(tiny_t5):
    lm = T5(tiny_t5)
    (encoded,) = lm.encode([Labels(prompt("fish " * 500, "water " * 300_000), ("no", "yes"))])
    expected = f"Query: {'fish ' * 128}Passage: {'water ' * 128}Answer:"
    assert list(encoded.prompt) == lm.tokenizer.stock.encode(expected)


def test_the_scale_from_0_to_4_takes_one_pass(tiny_t5):
    (encoded,) = T5(tiny_t5).encode([Labels(prompt("q", "p"), ("0", "1", "2", "3", "4"))])
    assert [len(label) for label in encoded.continuations] == [2, 1, 1, 1, 1]
    assert len(encoded.passes()) == 1


@pytest.mark.parametrize("labels", [("yes", "yes"), ("yes", "yes indeed"), ("是", "否"), ("", "a")])
def test_labels_that_cannot_be_told_apart_are_refused(tiny_t5, labels):
    with pytest.raises(GccpError, match="tokenizer cannot"):
        T5(tiny_t5).encode([Labels(prompt("q", "p"), labels)])


def test_a_checkpoint_with_missing_weights_is_refused(tiny_t5):
    config = Path(shutil.copytree(tiny_t5, "deeper")) / "config.json"
    config.write_text(json.dumps({**json.loads(config.read_text()), "num_layers": 3}))
    with pytest.raises(GccpError, match="lacks weights"):
        ask(T5("deeper"), mixed_requests())
