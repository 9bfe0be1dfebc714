"""Models with random weights in the shapes of real ones."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import torch
import transformers

from benchmarks.gpu.inputs import BIAS_FILE, STACKS, bias_table
from gccp.lm.local.causal.model import Causal
from gccp.lm.local.classifier import Classifier
from gccp.lm.local.model import LocalModel
from gccp.lm.local.t5.model import T5
from gccp.lm.local.tokens import TokenRequest
from gccp.lm.requests import Answer


class Shape(NamedTuple):
    kind: str  # t5, causal or cross-encoder
    architecture: str
    settings: dict[str, Any]


def _t5(width: int, inner: int, heads: int, head: int, layers: int, activation: str) -> Shape:
    sizes = {"d_model": width, "d_ff": inner, "num_heads": heads, "d_kv": head}
    common = {"vocab_size": 32128, "decoder_start_token_id": 0, "tie_word_embeddings": False}
    return Shape(
        "t5", "t5", {**sizes, **common, "num_layers": layers, "feed_forward_proj": activation}
    )


SHAPES = {
    "large": _t5(1024, 2816, 16, 64, 24, "gated-gelu"),
    "xl": _t5(2048, 5120, 32, 64, 24, "gated-gelu"),
    "ul2": _t5(4096, 16384, 16, 256, 32, "gated-silu"),
    # All of UL2 in float32 fits no GPU, so this one is compared with that precision.
    "ul2-4-layers": _t5(4096, 16384, 16, 256, 4, "gated-silu"),
    "llama-1b": Shape(
        "causal",
        "llama",
        {"hidden_size": 2048, "intermediate_size": 8192, "num_hidden_layers": 16}
        | {"num_attention_heads": 32, "num_key_value_heads": 8, "vocab_size": 128256}
        | {"max_position_embeddings": 8192, "tie_word_embeddings": True},
    ),
    "minilm": Shape(
        "cross-encoder",
        "bert",
        {"hidden_size": 384, "intermediate_size": 1536, "num_hidden_layers": 6}
        | {"num_attention_heads": 12, "vocab_size": 30522, "num_labels": 1}
        | {"initializer_range": 0.08},
    ),
}
TINY = {"d_model": 32, "d_ff": 64, "d_kv": 8, "num_heads": 4, "num_layers": 2}
TINY |= {"hidden_size": 32, "intermediate_size": 64, "num_hidden_layers": 2}
TINY |= {"num_attention_heads": 4, "num_key_value_heads": 2}
BACK_ENDS: dict[str, type[LocalModel]] = {"t5": T5, "causal": Causal, "cross-encoder": Classifier}


def describe(name: str, inputs: Path, folder: Path, is_tiny: bool) -> None:
    """Writes all of a model but its weights."""
    kind, architecture, settings = SHAPES[name]
    tokenizer = transformers.AutoTokenizer.from_pretrained(inputs / kind)
    tokenizer.save_pretrained(folder)
    if is_tiny:
        settings = {key: TINY.get(key, value) for key, value in settings.items()}
        settings["vocab_size"] = len(tokenizer)
    ends = {"eos_token_id": tokenizer.eos_token_id, "pad_token_id": tokenizer.pad_token_id}
    transformers.AutoConfig.for_model(architecture, **settings, **ends).save_pretrained(folder)
    (folder / "recipe.json").write_text(json.dumps({"kind": kind, "bias": str(inputs / BIAS_FILE)}))


def random_model(folder: Path, dtype: torch.dtype, device: str) -> Any:
    """The same weights at every call on one device. They are exact in every precision."""
    recipe = json.loads((folder / "recipe.json").read_bytes())
    auto_class = getattr(transformers, BACK_ENDS[recipe["kind"]].auto_classes[0])
    config = transformers.AutoConfig.from_pretrained(folder)
    torch.manual_seed(0)
    with torch.device(device), torch.no_grad():
        model = auto_class.from_config(config, dtype=torch.bfloat16)
        if recipe["kind"] == "t5":
            head = torch.randn(config.vocab_size, config.d_model) / config.d_model**0.5
            model.lm_head.weight = torch.nn.Parameter(head.bfloat16())
            tables = torch.load(recipe["bias"], "cpu")
            for stack in STACKS:
                bias_table(model, stack).copy_(tables[stack].repeat(1, 2)[:, : config.num_heads])
    for weight in model.parameters():
        weight.data = weight.data.to(dtype)
    return model.eval().requires_grad_(False)


class RandomWeights(LocalModel):
    """Makes its weights on the device, since UL2's would take minutes to save and load.

    Attributes:
        answers: All that it has computed, to compare with stock transformers.
        used: The engine that computed them.
    """

    def __init__(self, name: str, **settings: Any) -> None:
        super().__init__(name, **settings)
        self.answers: dict[TokenRequest, Answer] = {}
        self.used = ""

    def load_weights(self) -> Any:
        return random_model(Path(self.name), self.placement.dtype, self.placement.device)

    def compute(self, encoded: Sequence[TokenRequest]) -> Iterator[dict[TokenRequest, Answer]]:
        for batch in super().compute(encoded):
            self.answers.update(batch)
            self.used = str(self.engine_name)
            yield batch


class RandomT5(RandomWeights, T5):
    pass


class RandomCausal(RandomWeights, Causal):
    pass


class RandomClassifier(RandomWeights, Classifier):
    pass
