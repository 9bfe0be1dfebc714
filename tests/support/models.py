"""Tiny random models with real tokenizers."""

from functools import cache

SMALL = "google/flan-t5-small"
GPT2 = "distilbert/distilgpt2"
CHAT = "HuggingFaceTB/SmolLM2-135M-Instruct"
MINILM = "cross-encoder/ms-marco-MiniLM-L6-v2"
CHAT_TEMPLATE = (
    "{{ bos_token }}<|system|>\nYou judge passages.<|end|>\n"
    "{% for message in messages %}<|user|>\n{{ message['content'] }}<|end|>\n{% endfor %}"
    "{% if add_generation_prompt %}<|assistant|>\n{% endif %}"
)


def tiny_ul2(folder, is_tied=False, **changes):
    """Flan-UL2's shape: gated SiLU, and heads wider than d_model / heads."""
    import torch
    from transformers import AutoTokenizer, T5Config, T5ForConditionalGeneration

    torch.manual_seed(0)
    shape = {"d_model": 32, "d_kv": 24, "num_heads": 4, "d_ff": 64, "num_layers": 2}
    config = T5Config(
        **{**shape, "feed_forward_proj": "gated-silu", **changes},
        tie_word_embeddings=is_tied,
        decoder_start_token_id=0,
    )
    model = T5ForConditionalGeneration(config)
    if not is_tied:
        model.lm_head.weight = torch.nn.Parameter(torch.randn(config.vocab_size, 32) / 4)
    for name, weight in model.named_parameters():
        if "layer_norm" in name:
            weight.data.uniform_(0.5, 1.5)
    model.save_pretrained(folder)
    AutoTokenizer.from_pretrained(SMALL).save_pretrained(folder)
    return folder


@cache
def _with_controls(name):
    from transformers import AutoTokenizer

    tokenizer = AutoTokenizer.from_pretrained(name)
    controls = ["<|system|>", "<|user|>", "<|assistant|>", "<|end|>"]
    tokenizer.add_special_tokens({"extra_special_tokens": controls})
    return tokenizer


def tiny_llama(folder, kind="llama", template=CHAT_TEMPLATE, tokenizer=GPT2, **changes):
    import torch
    from transformers import AutoConfig, AutoModelForCausalLM

    torch.manual_seed(0)
    tokenizer = _with_controls(tokenizer)
    tokenizer.chat_template = template
    config = AutoConfig.for_model(
        kind,
        vocab_size=len(tokenizer),
        hidden_size=32,
        intermediate_size=64,
        num_hidden_layers=2,
        num_attention_heads=4,
        num_key_value_heads=2,
        initializer_range=0.2,
        eos_token_id=tokenizer.eos_token_id,
        **changes,
    )
    AutoModelForCausalLM.from_config(config).save_pretrained(folder)
    tokenizer.save_pretrained(folder)
    return folder
