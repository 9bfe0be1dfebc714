"""Gives a decoder-only model the T5 path's matrix products, on a CPU where those are faster."""

from collections import Counter
from typing import Any

from torch import Tensor, nn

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
    if not all(map(has_onednn, model.parameters())):
        return
    uses = Counter(id(weight) for _, weight in model.named_parameters(remove_duplicate=False))
    for parent in model.modules():
        for name, child in list(parent.named_children()):
            if name in PROJECTIONS and type(child) is nn.Linear:
                setattr(parent, name, packed := Packed(child))
                if packed.weight.is_mkldnn and uses[id(child.weight)] == 1:
                    release_pages(child.weight)
