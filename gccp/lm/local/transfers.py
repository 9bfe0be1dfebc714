"""Moves tensors to devices, without waiting for them and without moving anything twice."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

# Gives a tensor on the device that is asked for.
PerDevice = Callable[[torch.device], Tensor]


def to_device(values: Any, device: torch.device) -> Tensor:
    """A copy from ordinary memory may wait until the GPU has done all its work so far."""
    on_host = torch.from_numpy(np.array(values))
    if device.type == "cuda":
        return on_host.pin_memory().to(device, non_blocking=True)
    return on_host.to(device)


def start_copy_to_host(tensor: Tensor) -> Callable[[], list[float]]:
    """The function that it returns waits for this tensor, and not for work that came after it."""
    if not tensor.is_cuda:
        return tensor.cpu().tolist
    on_host = tensor.to("cpu", non_blocking=True)
    copied = torch.cuda.current_stream(tensor.device).record_event()

    def read() -> list[float]:
        copied.synchronize()
        return on_host.tolist()

    return read


def per_device(tensor: Tensor) -> PerDevice:
    return cache(lambda device: tensor.to(device))


def share_inputs_per_device(model: Any) -> None:
    """Copies masks and positions to each GPU once. accelerate would do so in every layer."""
    kinds = model._no_split_modules or ()
    layers = [module for module in model.modules() if type(module).__name__ in kinds]
    devices = [next(layer.parameters()).device for layer in layers]
    if len({device for device in devices if device.type != "meta"}) < 2:
        return
    copies: dict[tuple[int, torch.device], tuple[Tensor, Tensor]] = {}

    def moved(value: Any, device: torch.device) -> Any:
        if type(value) is tuple:
            return tuple(moved(member, device) for member in value)
        if not isinstance(value, Tensor) or value.device == device:
            return value
        if (id(value), device) not in copies:
            # The original is kept too, so that no other tensor gets its id.
            copies[id(value), device] = value, value.to(device)
        return copies[id(value), device][1]

    def before(device: torch.device) -> Any:
        return lambda _, args, kwargs: (
            moved(args, device),
            {name: moved(value, device) for name, value in kwargs.items()},
        )

    for layer, device in zip(layers, devices, strict=True):
        if device.type != "meta":
            layer.register_forward_pre_hook(before(device), with_kwargs=True)
    model.register_forward_hook(lambda *_: copies.clear(), always_call=True)
