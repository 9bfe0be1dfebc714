"""A tiny random model of any architecture that transformers registers, made from its defaults."""

import re
from functools import cache

import torch
import transformers
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, processors, trainers
from transformers.models.auto import modeling_auto

from gccp.lm.local.selfcheck import LONG_PASSAGE
from gccp.lm.requests import Likelihood
from tests.support.requests import PASSAGES, QUERIES, mixed_requests, whole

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
    r"(\w+_)?(intermediate_size(_mlp)?|ffn_dim|d_ff|n_inner|d_inner|ffn_hidden_size|dff)": 2
    * WIDTH,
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
LAYER_COUNT = re.compile(
    r"(num_(hidden_|decoder_|encoder_)?layers|n_layers?|\w+coder_layers|depth)"
)
# What no rule above can give, since these settings must agree with others.
MAMBA = {"mamba_n_heads": 4, "mamba_d_head": 32}
HYBRID = {"layer_types": ["linear_attention", "full_attention"]}
SPECIAL = {
    "bailing_hybrid": {"num_expert_group": 1, "n_group": 1, "topk_group": 1, "num_experts": 16},
    "bamba": MAMBA | {"attn_layer_indices": [1]},
    "chameleon": {"vocabulary_map": {"<image>": VOCABULARY - 1}},
    "dbrx": {"attn_config": {"rope_theta": 1e4, "clip_qkv": 8.0, "kv_n_heads": HEADS}},
    "dots1": {"n_shared_experts": 1},
    "falcon_h1": MAMBA,
    "granitemoehybrid": MAMBA | HYBRID,
    "kimi_linear": {"num_experts_per_token": 2},
    "lfm2_moe": {"layer_types": ["conv", "full_attention"], "num_dense_layers": 1},
    "mamba2": {"head_dim": 32},
    "mimo_v2_flash": {"num_key_value_heads": 2},
    "mistral4": {"head_dim": 2 * HEAD},
    "reformer": {"axial_pos_embds": False},
    "xmod": {"default_language": "en_XX"},
    "zamba2": {"mamba_headdim": 16},
    "zaya": {"num_experts_per_tok": 1},
}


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
    """A multimodal model is built whole, as its makers publish it."""
    names = [name for name, known in AUTO_CLASSES.items() if config.model_type in known]
    return getattr(transformers, names[-1])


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
        if key == "per_layer_config":
            continue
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
    if "rope_type" in settings:
        pairs = int(HEAD * settings.get("partial_rotary_factor", 1)) // 2
        tiny["mrope_section"] = [pairs - 2 * (pairs // 4), pairs // 4, pairs // 4]
    for key in ("head_dim", "num_key_value_heads"):
        if settings.get(key, 0) is None and "hidden_size" in settings:
            tiny[key] = HEAD if key == "head_dim" else HEADS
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


REQUESTS = [mixed_requests()[index] for index in (0, 1, 2, 8, 10, 13, 17, 21)]


def stock_scores(folder, requests):
    model = auto_class(transformers.AutoConfig.from_pretrained(folder)).from_pretrained(folder)
    return scores_of(model, transformers.AutoTokenizer.from_pretrained(folder), requests)


@torch.inference_mode()
def scores_of(model, tokenizer, requests):
    """One prompt at a time, with none of our code."""
    config = model.config

    def logprobs(prompt, prefix, answer):
        space = "" if config.is_encoder_decoder else " "
        ids = tokenizer.encode(prompt)
        skipped = len(tokenizer.tokenize(space + prefix)) if prefix else 0
        target = tokenizer.encode(space + f"{prefix} {answer}".strip(), add_special_tokens=False)
        if config.is_encoder_decoder:
            forced = torch.tensor([[tokenizer.bos_token_id, *target[:-1]]])
            inputs = {"input_ids": torch.tensor([ids]), "decoder_input_ids": forced}
        else:
            inputs = {"input_ids": torch.tensor([ids + target[:-1]])}
        mask = torch.ones_like(inputs["input_ids"])
        steps = model(**inputs, attention_mask=mask, use_cache=False).logits[0, -len(target) :]
        return steps.log_softmax(-1)[range(len(target)), target].tolist()[skipped:]

    expected = []
    for request in requests:
        prompt = whole(request.prompt)
        if isinstance(request, Likelihood):
            expected += logprobs(prompt, "", request.target.text)
        else:
            expected += [sum(logprobs(prompt, request.prefix, label)) for label in request.labels]
    return expected
