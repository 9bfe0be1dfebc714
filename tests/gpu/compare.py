"""`make test-gpu`: the tuned path against stock transformers, on this machine's GPUs.

The models have random weights and a tokenizer that is made here, so nothing is downloaded.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch
import transformers
from tokenizers import Tokenizer, models, pre_tokenizers, processors, trainers

from gccp._internal.terminal import aligned
from gccp.config.composer import Composer
from gccp.data.trec import read_trec_run
from gccp.errors import GccpError
from gccp.experiment.job import Job
from gccp.experiment.runner import Runner
from gccp.lm.local.gpus import has_cuda
from gccp.runs.read import StoredRun

ROOT = Path(__file__).parents[2]
T5 = {"decoder_start_token_id": 0, "tie_word_embeddings": False}
SHAPES = {
    "Flan-T5-large": {"d_model": 1024, "d_ff": 2816, "d_kv": 64, "num_heads": 16, "num_layers": 24}
    | {"feed_forward_proj": "gated-gelu", **T5},
    "Flan-UL2, 2 layers": {"d_model": 4096, "d_ff": 16384, "d_kv": 256, "num_heads": 16}
    | {"num_layers": 2, "feed_forward_proj": "gated-silu", **T5},
    "Llama, 1B": {"hidden_size": 2048, "intermediate_size": 8192, "num_hidden_layers": 16}
    | {"num_attention_heads": 32, "num_key_value_heads": 8},
}
TINY = {"d_model": 32, "d_ff": 64, "d_kv": 8, "num_heads": 4, "num_layers": 2}
TINY |= {"hidden_size": 32, "intermediate_size": 64, "num_hidden_layers": 2}
TINY |= {"num_attention_heads": 4, "num_key_value_heads": 2}
# The tuned path may be this much further from float32 than stock transformers is in that precision.
SLACK = 2
FLOAT32_ROUNDING = 2e-3


def save_model(shape, folder):
    """Gives the model's choice on the command line, and its precisions."""
    tokenizer = Tokenizer(models.BPE(unk_token="<unk>"))
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    trainer = trainers.BpeTrainer(
        vocab_size=4000,
        special_tokens=["<pad>", "</s>", "<unk>"],
        initial_alphabet=pre_tokenizers.ByteLevel.alphabet(),
        show_progress=False,
    )
    tokenizer.train([str(ROOT / "gccp/data/demo/corpus.tsv")], trainer)
    is_t5 = "d_model" in shape
    if is_t5:
        tokenizer.post_processor = processors.TemplateProcessing("$A </s>", None, [("</s>", 1)])
    tokens = {"pad_token": "<pad>", "eos_token": "</s>", "unk_token": "<unk>"}
    transformers.PreTrainedTokenizerFast(tokenizer_object=tokenizer, **tokens).save_pretrained(
        folder
    )
    torch.manual_seed(0)
    if is_t5:
        model = transformers.T5ForConditionalGeneration(
            transformers.T5Config(vocab_size=4000, **shape)
        )
        head = torch.randn(4000, shape["d_model"]) / shape["d_model"] ** 0.5
        model.lm_head.weight = torch.nn.Parameter(head)
    else:
        config = transformers.LlamaConfig(vocab_size=4000, eos_token_id=1, **shape)
        model = transformers.LlamaForCausalLM(config)
    model.to(torch.bfloat16).save_pretrained(folder)
    return (
        ("t5", ["float32", "bfloat16"]) if is_t5 else ("causal", ["float32", "bfloat16", "float16"])
    )


def scored(overrides):
    """A run's log-probabilities, its tokens a second in the model, its engine and its processes."""
    runner = Runner()
    try:
        run = StoredRun(runner.run(Job(Composer(), overrides, runner.backends)))
    finally:
        runner.close()
        for backend in runner.backends.values():
            backend.unload()
    logprobs = []
    for name, file in run.provenance["components"].items():
        scores = [
            hits[doc] for hits in read_trec_run(run.path(file)).values() for doc in sorted(hits)
        ]
        logprobs += scores if name == "qg" else list(np.log(scores))
    parts = [c for query in run.costs["per_query"].values() for c in query["components"].values()]
    parts = [part for part in parts if part["prompts"]]
    speed = sum(part["prompt_tokens"] for part in parts) / sum(part["seconds"] for part in parts)
    return (
        np.array(logprobs),
        speed,
        run.provenance["models"][0]["loaded"],
        run.provenance["processes"],
    )


def compare(name, shape, folder, options):
    """Yields a row of the table for each precision, on one device and with workers."""
    kind, precisions = save_model(shape, folder / "model")
    common = [f"model={kind}", f"model.name={folder}/model", f"model.device={options.device}"]
    common += ["dataset=demo", "cache_dir=null", f"output_dir={folder}/runs", "overwrite=true"]
    common += ["limit=2", "depth=4"] if options.tiny else []
    truth = None
    for precision in precisions:
        settings = [*common, f"model.precision={precision}"]
        stock, stock_speed, _, _ = scored([*settings, "model.path=stock", "workers=1"])
        truth = stock if truth is None else truth
        allowed = SLACK * np.abs(stock - truth).max() + FLOAT32_ROUNDING
        # Workers take long to start on a CPU, so there one precision stands for all.
        with_workers = not options.tiny or (precision == "float32" and "Flan-T5" in name)
        for workers in ["1", *([options.workers] if with_workers else [])]:
            tuned, speed, engine, count = scored([*settings, f"workers={workers}"])
            error = np.abs(tuned - truth).max()
            verdict = (
                "ok" if error <= allowed and engine.startswith("Tuned") else f"FAILED ({engine})"
            )
            where = "one process" if workers == "1" else f"workers: {count}"
            figures = [f"{error:.1e}", f"{allowed:.1e}", f"{stock_speed:,.0f}", f"{speed:,.0f}"]
            yield [name, precision, where, *figures, verdict]


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--workers", default="auto")
    parser.add_argument(
        "--tiny", action="store_true", help="tiny models, to test this code on a CPU"
    )
    options = parser.parse_args(arguments)
    if options.device.startswith("cuda") and not has_cuda():
        raise GccpError("PyTorch sees no GPU, so nothing was tested. Check nvidia-smi.")
    transformers.logging.disable_progress_bar()
    rows = [["model", "precision", "where", "error", "allowed", "stock tok/s", "tuned tok/s", ""]]
    start = time.monotonic()
    for name, shape in SHAPES.items():
        print(f"Comparing the shape of {name}", file=sys.stderr)
        shape = (
            {key: TINY.get(key, value) for key, value in shape.items()} if options.tiny else shape
        )
        with tempfile.TemporaryDirectory() as folder:
            rows += compare(name, shape, Path(folder), options)
    print(aligned(rows, range(3, 7)))
    print("The error is the largest in a log-probability, against stock transformers in float32.")
    print(f"Speeds are for one copy of the model. It took {time.monotonic() - start:.0f} s.")
    if any(row[-1].startswith("FAILED") for row in rows):
        raise GccpError("The tuned path is wrong on this machine. Run with model.path=stock.")


if __name__ == "__main__":
    try:
        main()
    except GccpError as error:
        sys.exit(f"error: {error}")
