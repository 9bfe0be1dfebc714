"""What every step of the check shares: the device, the models, the queries and the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.contenders import Ours
from benchmarks.gpu import shapes
from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.data.types import Query

TARGETS = {"t5": "RandomT5", "causal": "RandomCausal", "cross-encoder": "RandomClassifier"}


@dataclass
class Setup:
    """The settings of one run of the check.

    Attributes:
        device: `cuda`, or `cpu` to test the check itself.
        inputs: A folder as `inputs.pack` writes it.
        scratch: An empty folder that is deleted afterwards.
        is_tiny: Whether the models and the queries are shrunk.
        overrides: Further settings of gccp's models, such as `model.batch_tokens`.
        failures: How many lines of the running step have failed.
    """

    device: str
    inputs: Path
    scratch: Path
    is_tiny: bool
    overrides: dict[str, Any]
    failures: int = 0

    @property
    def dataset(self) -> list[str]:
        name = "dl19" if (self.inputs / "dl19").is_dir() else "demo"
        return [f"dataset={name}", f"data_dir={self.inputs}", f"depth={6 if self.is_tiny else 100}"]

    def queries(self, count: int) -> list[Query]:
        config = Composer().compose(self.dataset)
        limit = min(count, 2) if self.is_tiny else count
        return list(Builder(config, {}).dataset().load(config["depth"], limit).queries)

    def folder(self, shape: str) -> Path:
        """The model's config and tokenizer."""
        folder = self.scratch / shape
        if not folder.exists():
            shapes.describe(shape, self.inputs, folder, self.is_tiny)
        return folder

    def ours(self, shape: str, method: str, precision: str, **model: Any) -> Ours:
        kind = shapes.SHAPES[shape].kind
        model |= {"name": str(self.folder(shape)), "precision": precision, "device": self.device}
        model["_target_"] = f"{shapes.__name__}.{TARGETS[kind]}"
        if kind == "cross-encoder":
            return Ours(kind, {f"method.model.{key}": value for key, value in model.items()})
        settings = {f"model.{key}": value for key, value in model.items()}
        return Ours(method, {"model": kind, **self.overrides, **settings})

    def report(self, what: str, figures: str, passes: bool | None = None) -> None:
        """Prints one line at once. A measurement neither passes nor fails."""
        self.failures += passes is not None and not passes
        verdict = "" if passes is None else "ok" if passes else "FAILED"
        print(f"{verdict:6}  {what:52}  {figures}", flush=True)


def rms_error(found: Sequence[Any], expected: Sequence[Any]) -> float:
    """Between two lists of answers. NaN passes no comparison."""
    return float(np.sqrt(np.mean((np.concatenate(found) - np.concatenate(expected)) ** 2)))
