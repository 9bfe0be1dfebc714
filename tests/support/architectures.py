"""A tiny random model of any architecture that transformers registers, made from its defaults."""

import re
from functools import cache

import torch
import transformers
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, processors, trainers
from transformers.models.auto import modeling_auto

from gccp.lm.selfcheck import LONG_PASSAGE
from tests.support.requests import PASSAGES, QUERIES

AUTO_CLASSES = {
    "AutoModelForCausalLM": modeling_auto.MODEL_FOR_CAUSAL_LM_MAPPING_NAMES,
    "AutoModelForSeq2SeqLM": modeling_auto.MODEL_FOR_SEQ_TO_SEQ_CAUSAL_LM_MAPPING_NAMES,
    "AutoModelForImageTextToText": modeling_auto.MODEL_FOR_IMAGE_TEXT_TO_TEXT_MAPPING_NAMES,
}
ARCHITECTURES = sorted({name for names in AUTO_CLASSES.values() for name in names})
VOCABULARY, WIDTH, HEADS, MOST_PARAMETERS = 640, 64, 4, 60_000_000
HEAD = WIDTH // HEADS
# A setting's name, and the value that makes the model tiny. The first match counts.
SIZES = {
    r"(\w+_)?vocab_size(_per_layer_input)?": VOCABULARY,
    r"pad_token_id": 0,
    r"eos_token_id": 1,
    r"(bos|decoder_start)_token_id": 2,
    r"(image|video|audio|vision|boi|eoi|boa|eoa)\w*_token_(id|index)": VOCABULARY - 1,
    r"(\w+_)?(num_key_value_heads|num_kv_heads|n_kv_heads|num_global_key_value_heads)": HEADS,
    r"(\w+_)?(attention_heads|num_heads|n_heads?|num_(key|value)_heads)": HEADS,
    r"rotary_dim": HEAD // 2,
    r"qk_head_dim": 2 * HEAD,
    r"(\w+_)?(head_dim|d_kv|d_head|head_size|kv_channels)": HEAD,
    r"(\w+_)?(intermediate_size(_mlp)?|ffn_dim|d_ff|n_inner|d_inner|ffn_hidden_size|dff)": 2 * WIDTH,
    r"(\w+_)?(hidden_size|d_model|n_embd|embed_dim|emb_dim|embedding_size|lru_width)": WIDTH,
    r"(word_embed_proj_dim|hidden_dim|embedding_dim|projection_dim|dim|output_dim)": WIDTH,
    r"(q|kv|o)_lora_rank|hidden_size_per_layer_input": HEAD,
    r"(num_experts_per_tok|moe_top_?k|top_k_experts|moe_k|num_selected_experts)": 2,
    r"(num_local_experts|n_routed_experts|(moe_)?num_experts|zero_expert_num)": 4,
    r"(n_group|topk_group|(mamba_)?n_groups|first_k_dense_replace)": 1,
    r"num_kv_shared_layers|num_nextn_predict_layers": 0,
    r"mamba_d_ssm": 2 * WIDTH,
    r"mamba_d_head": 2 * HEAD,
    r"(mamba_)?(d_state|ssm_state_size|state_size|chunk_size)": 16,
    r"sliding_window": 48,  # some of the tests' prompts are shorter, and some are longer
}
LAYER_COUNT = re.compile(r"(num_(hidden_|decoder_|encoder_)?layers|n_layers?|\w+coder_layers|depth)")
# What no rule above can give, since these settings must agree with others.
SPECIAL = {}


@cache
def tiny_tokenizer():
    """Byte-level, so that it can write any text. Like T5's, it may add an end token."""
    tokenizer = Tokenizer(models.BPE())
    tokenizer.pre_tokenizer = pre_tokenizers.ByteLevel(add_prefix_space=False)
    tokenizer.decoder = decoders.ByteLevel()
    trainer = trainers.BpeTrainer(
        vocab_size=VOCABULARY - 8,
        special_tokens=["<pad>", "</s>", "<s>"],
        initial_alphabet=pre_tokenizers.ByteLevel.alphabet(),
        show_progress=False,
    )
    tokenizer.train_from_iterator([LONG_PASSAGE, *QUERIES, *PASSAGES, "Query Passage"], trainer)
    tokenizer.post_processor = processors.TemplateProcessing("<s> $A", special_tokens=[("<s>", 2)])
    return transformers.PreTrainedTokenizerFast(
        tokenizer_object=tokenizer, pad_token="<pad>", eos_token="</s>", bos_token="<s>"
    )


def auto_class(config):
    order = [*AUTO_CLASSES]
    order = order[1:] + order[:1] if config.is_encoder_decoder else order
    return next(getattr(transformers, name) for name in order if config.model_type in AUTO_CLASSES[name])


def shrunk(settings):
    """Of a config as a dict. It keeps one layer of each kind, and two at least."""
    settings = {str(key): value for key, value in settings.items()}
    counts = [v for key, v in settings.items() if LAYER_COUNT.fullmatch(key) and type(v) is int]
    by_layer = {k: v for k, v in settings.items() if isinstance(v, list) and len(v) in counts}
    kinds = [list(map(str, v)) for k, v in by_layer.items() if k.endswith(("types", "type"))]
    firsts = {kind.index(name) for kind in kinds for name in kind}
    kept = sorted(firsts if len(firsts) > 1 else {0, 1})
    tiny = {}
    for key, value in settings.items():
        size = next((size for name, size in SIZES.items() if re.fullmatch(name, key)), None)
        if isinstance(value, dict):
            value = shrunk(value)
        elif key in by_layer and len(value) > kept[-1]:
            value = [value[layer] if size is None else size for layer in kept]
        elif LAYER_COUNT.fullmatch(key) and type(value) is int:
            value = len(kept)
        elif size is not None and (value is not None or "token_id" in key or "expert" in key):
            value = size
        elif key == "is_decoder" and not settings.get("is_encoder_decoder"):
            value = True
        tiny[key] = value
    if "rope_type" in settings and "mrope_section" in settings:
        pairs = int(HEAD * settings.get("partial_rotary_factor", 1)) // 2
        tiny["mrope_section"] = [pairs - 2 * (pairs // 4), pairs // 4, pairs // 4]
    return tiny


def merged(settings, changes):
    return settings | {
        key: merged(settings.get(key) or {}, value) if isinstance(value, dict) else value
        for key, value in changes.items()
    }


def tiny_model(architecture, folder, **changes):
    torch.manual_seed(0)
    kind = transformers.CONFIG_MAPPING[architecture]
    settings = merged(shrunk(kind().to_dict()), SPECIAL.get(architecture, {}))
    if settings.get("is_encoder_decoder"):
        settings["decoder_start_token_id"] = None if architecture.startswith("t5gemma") else 2
    config = kind.from_dict(merged(settings, changes))
    with torch.device("meta"):
        size = auto_class(config).from_config(config).num_parameters()
    if size > MOST_PARAMETERS:
        raise ValueError(f"it still has {size:,} parameters")
    model = auto_class(config).from_config(config, dtype=torch.float32)
    for weight in model.parameters():
        if weight.ndim > 1 and weight.is_floating_point():
            weight.data.normal_(0, 0.12)  # large enough for a wrong mask or position to show
    model.save_pretrained(folder)
    tiny_tokenizer().save_pretrained(folder)
    return str(folder)
