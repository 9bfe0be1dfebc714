"""Padded batches for stock transformers models."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from gccp.lm.local.transfers import to_device
from gccp.lm.local.words import Tokens


def pad(rows: Sequence[Tokens], device: torch.device, left: bool = False) -> tuple[Tensor, Tensor]:
    """Token ids and their attention mask."""
    width = max(map(len, rows))

    def padded(row: Tokens) -> Tokens:
        gap = (0,) * (width - len(row))
        return gap + row if left else row + gap

    ids = to_device([padded(row) for row in rows], device)
    mask = to_device([padded((1,) * len(row)) for row in rows], device)
    return ids, mask


def input_device(model: Any) -> torch.device:
    """Offloaded weights sit on `meta`; accelerate's hooks then move inputs from the CPU."""
    device: torch.device = model.get_input_embeddings().weight.device
    return torch.device("cpu") if device.type == "meta" else device


def decoder_start(model: Any) -> int:
    """The token with which an encoder-decoder begins its answer, found as `generate` finds it."""
    configs = model.generation_config, model.config, model.config.get_text_config(decoder=True)
    for key in ("decoder_start_token_id", "bos_token_id"):
        for config in configs:
            if (token := getattr(config, key, None)) is not None:
                return int(token)
    raise ValueError("its config has no decoder_start_token_id")


def generate_greedily(model: Any, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
    output = _generate(model, prompts, max_new_tokens=max_tokens)
    start = 1 if model.config.is_encoder_decoder else max(map(len, prompts))
    return [up_to_end(row, end_tokens(model)) for row in output[:, start:].tolist()]


def generated_logprobs(model: Any, prompts: Sequence[Tokens]) -> list[list[float]]:
    """For each prompt, a sample of the distribution of the second token that it generates."""
    options = {"output_logits": True, "return_dict_in_generate": True}
    output = _generate(model, prompts, min_new_tokens=2, max_new_tokens=2, **options)
    return list(output.logits[1].float().log_softmax(-1)[:, :256].tolist())


def end_tokens(model: Any) -> list[int]:
    end = model.generation_config.eos_token_id
    return end if isinstance(end, list) else [] if end is None else [end]


def _generate(model: Any, prompts: Sequence[Tokens], **options: Any) -> Any:
    from transformers import GenerationConfig

    has_encoder = model.config.is_encoder_decoder
    ends = end_tokens(model)
    ids, mask = pad(prompts, input_device(model), left=not has_encoder)
    # A checkpoint's own settings may sample or penalise repeats, so only its tokens are kept.
    model.generation_config = GenerationConfig(
        eos_token_id=ends or None,
        pad_token_id=ends[0] if ends else 0,
        decoder_start_token_id=decoder_start(model) if has_encoder else None,
    )
    return model.generate(input_ids=ids, attention_mask=mask, **options)


def up_to_end(tokens: Sequence[int], ends: Sequence[int]) -> Tokens:
    length = next((count for count, token in enumerate(tokens, 1) if token in ends), len(tokens))
    return tuple(tokens[:length])
