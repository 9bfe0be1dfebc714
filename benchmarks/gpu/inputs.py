"""The tokenizers, position biases and queries of the check, which itself uses no network."""

import re
import shutil
import string
from pathlib import Path
from typing import Any

import torch
import transformers
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, processors, trainers

from benchmarks.checkouts import ROOT
from gccp.lm.local.checkpoint import Checkpoint

TOKENIZERS = {
    "t5": "google/flan-t5-large",
    "causal": "HuggingFaceTB/SmolLM2-135M-Instruct",
    "cross-encoder": "cross-encoder/ms-marco-MiniLM-L6-v2",
}
BIAS_FILE = "position-bias.pt"
BIAS_DEVIATION = 4.1  # as in Flan-T5. With the usual random one, a lost bias would not show.
STACKS = ("encoder", "decoder")


def pack(folder: Path, data_dir: Path) -> None:
    """Gathers the real inputs, of about 7 MB, for a machine that cannot download them."""
    shutil.copytree(data_dir / "dl19", folder / "dl19", dirs_exist_ok=True)
    for kind, name in TOKENIZERS.items():
        Checkpoint(name).load_tokenizer().save_pretrained(folder / kind)
    model = Checkpoint(TOKENIZERS["t5"]).load_weights(transformers.AutoModelForSeq2SeqLM)
    tables = {stack: bias_table(model, stack).detach().clone() for stack in STACKS}
    torch.save(tables, folder / BIAS_FILE)


def make_up(folder: Path) -> None:
    """Inputs of the same form: tokenizers that are trained on the bundled sample."""
    for kind in TOKENIZERS:
        _trained_tokenizer(kind).save_pretrained(folder / kind)
    draw = torch.Generator().manual_seed(0)
    tables = {stack: BIAS_DEVIATION * torch.randn(32, 16, generator=draw) for stack in STACKS}
    torch.save(tables, folder / BIAS_FILE)


def bias_table(model: Any, stack: str) -> Any:
    return getattr(model, stack).block[0].layer[0].SelfAttention.relative_attention_bias.weight


def _trained_tokenizer(kind: str) -> Any:
    """T5's is of its real class, since llm-rankers loads no other."""
    text = (ROOT / "gccp/data/demo/corpus.tsv").read_text(encoding="utf-8")
    if kind == "t5":
        words = {f"▁{word}" for word in re.findall(r"\w+", f"{text} Yes No yes no A B")}
        pieces = [(piece, -5.0) for piece in sorted({*words, *string.printable.strip(), "▁"})]
        controls = [(token, 0.0) for token in ("<pad>", "</s>", "<unk>")]
        return transformers.T5Tokenizer(vocab=controls + pieces, extra_ids=0)
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    tokenizer.decoder = decoders.ByteLevel()
    trainer = trainers.BpeTrainer(
        vocab_size=4000,
        special_tokens=["<pad>", "</s>"],
        initial_alphabet=pre_tokenizers.ByteLevel.alphabet(),
        show_progress=False,
    )
    tokenizer.train_from_iterator(text.splitlines(), trainer)
    if kind == "cross-encoder":
        ends = [("</s>", 1)]
        tokenizer.post_processor = processors.TemplateProcessing("$A </s>", "$A </s> $B </s>", ends)
    return transformers.PreTrainedTokenizerFast(
        tokenizer_object=tokenizer, pad_token="<pad>", eos_token="</s>"
    )
