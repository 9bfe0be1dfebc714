"""Padded batches for stock transformers models."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from gccp.lm.tokenizer import Tokens
from gccp.lm.transfers import sent


def pad(rows: Sequence[Tokens], device: torch.device, left: bool = False) -> tuple[Tensor, Tensor]:
    """Token ids and their attention mask."""
    width = max(map(len, rows))

    def padded(row: Tokens) -> Tokens:
        gap = (0,) * (width - len(row))
        return gap + row if left else row + gap

    ids = sent([padded(row) for row in rows], device)
    mask = sent([padded((1,) * len(row)) for row in rows], device)
    return ids, mask


def input_device(model: Any) -> torch.device:
    """Offloaded weights sit on `meta`; accelerate's hooks then move inputs from the CPU."""
    device: torch.device = model.get_input_embeddings().weight.device
    return torch.device("cpu") if device.type == "meta" else device


def generate_greedily(model: Any, prompts: Sequence[Tokens], max_tokens: int) -> list[Tokens]:
    from transformers import GenerationConfig

    has_encoder = model.config.is_encoder_decoder
    ids, mask = pad(prompts, input_device(model), left=not has_encoder)
    end = model.generation_config.eos_token_id
    ends = end if isinstance(end, list) else [] if end is None else [end]
    # A checkpoint's own settings may sample or penalise repeats, so only its tokens are kept.
    model.generation_config = GenerationConfig(
        eos_token_id=end,
        pad_token_id=ends[0] if ends else 0,
        decoder_start_token_id=model.generation_config.decoder_start_token_id,
    )
    output = model.generate(input_ids=ids, attention_mask=mask, max_new_tokens=max_tokens)
    return [
        up_to_end(row, ends) for row in output[:, 1 if has_encoder else ids.shape[1] :].tolist()
    ]


def up_to_end(tokens: Sequence[int], ends: Sequence[int]) -> Tokens:
    length = next((at + 1 for at, token in enumerate(tokens) if token in ends), len(tokens))
    return tuple(tokens[:length])
