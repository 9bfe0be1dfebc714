"""Puts faster modules into a decoder-only model. The self-check compares the result with stock."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from torch import Tensor, nn

from gccp.lm.local.compiler import compiled
from gccp.lm.local.linear import Linear, has_onednn
from gccp.lm.local.memory import release_pages

# Some models compute with other layers' weights directly, as with an expert router's.
PROJECTIONS = {f"{name}_proj" for name in ("q", "k", "v", "o", "gate", "up", "down")}


class Packed(nn.Module):
    def __init__(self, stock: nn.Linear) -> None:
        super().__init__()
        self.product = Linear(stock.weight.detach())
        self.bias = stock.bias
        self.weight = self.product.weight  # a few models look at its shape or type

    def forward(self, x: Tensor) -> Tensor:
        y = self.product(x)
        return y if self.bias is None else y.add_(self.bias)


def pack_projections(model: Any) -> None:
    """Lays the weights out for oneDNN, on a CPU that has it."""
    if not all(map(has_onednn, model.parameters())):
        return
    uses = Counter(id(weight) for _, weight in model.named_parameters(remove_duplicate=False))
    for parent in model.modules():
        for name, child in list(parent.named_children()):
            if name in PROJECTIONS and type(child) is nn.Linear:
                setattr(parent, name, packed := Packed(child))
                if packed.weight.is_mkldnn and uses[id(child.weight)] == 1:
                    release_pages(child.weight)


def compile_regions(model: Any) -> None:
    """Compiles the norms, and the activation and gate of feed-forward layers such as Llama's."""
    for module in model.modules():
        parts = {name for name, _ in module.named_children()}
        if parts == {"gate_proj", "up_proj", "down_proj", "act_fn"}:
            module.forward = _gated_forward(module)
        elif type(module).__name__.endswith("RMSNorm") and not hasattr(module, "_hf_hook"):
            module.forward = _by_rows(module.forward)


def _gated_forward(mlp: Any) -> Callable[[Tensor], Tensor]:
    gated = _by_rows(lambda gate, up: mlp.act_fn(gate) * up)
    return lambda x: mlp.down_proj(gated(mlp.gate_proj(x), mlp.up_proj(x)))


def _by_rows(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    """Compiles an elementwise function for tensors of any shape, with one row a token."""
    kernel = compiled(function)
    return lambda *tensors: kernel(*(x.flatten(0, -2) for x in tensors)).view(tensors[0].shape)
