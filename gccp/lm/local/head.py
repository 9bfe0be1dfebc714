"""From hidden states to log-probabilities, at the positions asked for and nowhere else."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any

import torch
from torch import Tensor

from gccp.lm.local.tokens import Pass
from gccp.lm.local.transfers import start_copy_to_host, to_device


class Picks:
    """The picks of a batch. `places` lists each (pass, step) that needs logits, once."""

    def __init__(self, passes: Sequence[Pass]) -> None:
        rows: dict[tuple[int, int], int] = {}
        self._rows = [
            rows.setdefault((index, step), len(rows))
            for index, sequence in enumerate(passes)
            for step, _ in sequence.picks
        ]
        self._tokens = [token for sequence in passes for _, token in sequence.picks]
        self._counts = [len(sequence.picks) for sequence in passes]
        self.places = list(rows)

    def recompute_in_float32(
        self, logits: Tensor, hidden: Tensor, weight: Tensor, bias: Tensor | None
    ) -> Tensor:
        """Computes the picked logits again in float32, since bfloat16 would tie many scores."""
        if logits.dtype == torch.float32:
            return logits
        rows, tokens = self._indices(weight.device)
        exact = (hidden.to(weight.device)[rows].float() * weight[tokens].float()).sum(-1)
        if bias is not None:
            exact += bias[tokens]
        return logits.float().index_put_(self._indices(logits.device), exact.to(logits.device))

    def logprobs(self, logits: Tensor) -> Tensor:
        return logits.float().log_softmax(-1)[self._indices(logits.device)]

    def by_pass(self, logprobs: Tensor) -> Iterator[list[float]]:
        """Returns at once. The host waits for the device only when the result is read."""
        return self._split(start_copy_to_host(logprobs))

    def _split(self, read: Callable[[], list[float]]) -> Iterator[list[float]]:
        values = iter(read())
        yield from (list(islice(values, count)) for count in self._counts)

    def _indices(self, device: torch.device) -> tuple[Tensor, Tensor]:
        return to_device(self._rows, device), to_device(self._tokens, device)


def score_with_stock_model(
    model: Any, picks: Picks, places: Sequence[tuple[int, int]], **inputs: Any
) -> Iterator[list[float]]:
    """Runs a transformers model, feeding its output head only the picks' (row, column) places.

    Hooks on the head leave the rest to the model: some scale or cap their logits.
    """
    from accelerate.utils import align_module_device

    def select(_: Any, args: tuple[Tensor, ...]) -> Tensor:
        return args[0][to_device(places, args[0].device).unbind(1)][None]

    def recompute_in_float32(head: Any, args: tuple[Tensor, ...], logits: Tensor) -> Tensor:
        with align_module_device(head):  # the head may be offloaded
            return picks.recompute_in_float32(logits[0], args[0][0], head.weight, head.bias)[None]

    head = model.get_output_embeddings()
    with head.register_forward_pre_hook(select), head.register_forward_hook(recompute_in_float32):
        return picks.by_pass(picks.logprobs(model(**inputs).logits[0]))


def widen_classification_head(model: Any) -> None:
    """Computes the pooler and the head in float32, since half precision would tie many scores."""
    body = {module for name, module in model.base_model.named_modules() if "pooler" not in name}
    for module in model.modules():
        if module not in body and isinstance(module, torch.nn.Linear | torch.nn.LayerNorm):
            module.float().register_forward_pre_hook(lambda _, args: args[0].float())
