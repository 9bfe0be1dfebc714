"""Converts models of the hub to llama.cpp's format, in float32."""

import json

import gguf
from transformers import AutoModelForCausalLM, AutoTokenizer


def convert(name, path):
    """A GPT-2, or a Llama with GPT-2's kind of tokenizer, as SmolLM2 is."""
    model = AutoModelForCausalLM.from_pretrained(name, dtype="float32")
    config, is_llama = model.config, model.config.model_type == "llama"
    writer = gguf.GGUFWriter(path, config.model_type)
    writer.add_file_type(gguf.LlamaFileType.ALL_F32)
    writer.add_block_count(config.num_hidden_layers)
    writer.add_context_length(config.max_position_embeddings)
    writer.add_embedding_length(config.hidden_size)
    writer.add_head_count(config.num_attention_heads)
    if is_llama:
        writer.add_feed_forward_length(config.intermediate_size)
        writer.add_head_count_kv(config.num_key_value_heads)
        writer.add_layer_norm_rms_eps(config.rms_norm_eps)
        writer.add_rope_freq_base(config.rope_parameters["rope_theta"])
    else:
        writer.add_feed_forward_length(4 * config.hidden_size)
        writer.add_layer_norm_eps(config.layer_norm_epsilon)
    _add_tokenizer(writer, AutoTokenizer.from_pretrained(name), is_llama)
    architecture = gguf.MODEL_ARCH.LLAMA if is_llama else gguf.MODEL_ARCH.GPT2
    names = gguf.get_tensor_name_map(architecture, config.num_hidden_layers)
    for key, tensor in model.state_dict().items():
        if tensor.ndim == 2 and ".c_" in key:  # GPT-2's Conv1D stores its weight transposed
            tensor = tensor.T
        if ".q_proj" in key or ".k_proj" in key:  # llama.cpp rotates neighbours, not halves
            tensor = tensor.unflatten(0, (-1, 2, config.head_dim // 2)).swapaxes(1, 2).flatten(0, 2)
        array = tensor.contiguous().numpy()
        writer.add_tensor(names.get_name(key, try_suffixes=(".weight", ".bias")), array)
    writer.write_header_to_file()
    writer.write_kv_data_to_file()
    writer.write_tensors_to_file()
    writer.close()
    return path


def _add_tokenizer(writer, tokenizer, is_llama):
    spec = json.loads(tokenizer.backend_tokenizer.to_str())
    controls = {token["content"] for token in spec["added_tokens"] if token["special"]}
    tokens = sorted(spec["model"]["vocab"], key=spec["model"]["vocab"].get)
    writer.add_tokenizer_model("gpt2")
    writer.add_tokenizer_pre("smollm" if is_llama else "gpt-2")
    writer.add_token_list(tokens)
    writer.add_token_types(
        [gguf.TokenType.CONTROL if token in controls else gguf.TokenType.NORMAL for token in tokens]
    )
    writer.add_token_merges([" ".join(pair) for pair in spec["model"]["merges"]])
    writer.add_bos_token_id(tokenizer.bos_token_id)
    writer.add_eos_token_id(tokenizer.eos_token_id)
    writer.add_add_bos_token(not is_llama)
    if tokenizer.chat_template:
        writer.add_chat_template(tokenizer.chat_template)
