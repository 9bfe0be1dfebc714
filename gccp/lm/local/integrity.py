"""Refuses checkpoints that transformers would load wrongly, with no more than a warning."""

import json
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any

from safetensors import SafetensorError, safe_open

from gccp.errors import GccpError


def check_quantisation(folder: Path, name: str) -> None:
    """Loads no weights, so a run that was stored with such a checkpoint is not reused either."""
    # Loading gives the better message for a file that is missing or damaged.
    with suppress(OSError, ValueError, AttributeError, SafetensorError):
        config = json.loads((folder / "config.json").read_bytes())
        parts = (config, config.get("text_config") or {})
        settings = next(filter(None, (part.get("quantization_config") for part in parts)), None)
        if settings:
            from transformers.quantizers.auto import AUTO_QUANTIZATION_CONFIG_MAPPING

            method = settings.get("quant_method", "bitsandbytes")
            if method not in ("bitsandbytes", *AUTO_QUANTIZATION_CONFIG_MAPPING):
                raise _unknown_quantisation(name, f"is quantised with {method}")
        elif any(map(_has_scales, folder.glob("model*.safetensors"))):
            raise _unknown_quantisation(name, "is quantised in a way that config.json omits")


def check_weights(model: Any, report: Any, from_adapter: Container[str], name: str) -> None:
    """`report` is the loading info of `from_pretrained`."""
    # transformers fills the gaps with random weights, and the scores would be noise.
    if missing := sorted(key for key in report["missing_keys"] if key not in from_adapter):
        raise GccpError(
            f"{name} lacks weights that this kind of model needs, such as {missing[0]}. "
            "Check that it is a model of that kind."
        )
    if getattr(model, "is_quantized", False):
        return  # its quantiser knows which tensors it needs
    if unused := sorted(key for key in report["unexpected_keys"] if _matters(key, model)):
        raise GccpError(
            f"{name} has weights that transformers would not use, such as {unused[0]}, so its "
            "scores would be wrong. Check that its config.json belongs to these weights, or use "
            "a checkpoint that is neither quantised nor modified."
        )


def _matters(key: str, model: Any) -> bool:
    """An unused tensor matters within the layers. Another task's head or an old buffer does not."""
    from torch.nn import ModuleList

    path = key.split(".")
    module = model if hasattr(model, path[0]) else model.base_model
    is_in_layers = False
    for part in path[:-1]:
        if part not in module._modules:
            break
        module = module._modules[part]
        is_in_layers = is_in_layers or isinstance(module, ModuleList)
    # Some models store further layers that only draft tokens for speculative decoding.
    has_draft_layers = getattr(model.config.get_text_config(), "num_nextn_predict_layers", 0)
    if has_draft_layers and isinstance(module, ModuleList):
        return False
    return is_in_layers and (path[-1] == "weight" or hasattr(module, "weight"))


def _has_scales(file: Path) -> bool:
    with safe_open(file, "numpy") as tensors:
        return any("weight_scale" in key for key in tensors.keys())  # noqa: SIM118


def _unknown_quantisation(name: str, how: str) -> GccpError:
    return GccpError(
        f"{name} {how}, which transformers cannot load correctly. Use the unquantised checkpoint, "
        "or serve this one with a program that supports it, and use model=openai."
    )
