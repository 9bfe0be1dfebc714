"""A peft adapter, such as LoRA, merged into its base model."""

import json
import re
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.errors import GccpError, first_line, import_extra

ADAPTER_CONFIG = "adapter_config.json"
TIED_LAYERS = re.compile(r"lora_embedding|trainable_tokens|\b(lm_head|embed_out)\b")


class Adapter:
    def __init__(self, folder: Path, name: str) -> None:
        self.folder = folder
        self._name = name
        try:
            self._settings = dict(json.loads((folder / ADAPTER_CONFIG).read_bytes()))
        except (OSError, ValueError, TypeError) as error:
            raise GccpError(
                f"{name} holds an adapter, but its {ADAPTER_CONFIG} cannot be read "
                f"({first_line(error)}): save the adapter again."
            ) from error
        self._peft = import_extra("peft", "peft")

    def base(self) -> tuple[str, str | None]:
        """The name and revision of the model that it was trained on."""
        name = self._settings.get("base_model_name_or_path")
        if not name:
            raise GccpError(
                f"{self._name} is an adapter that names no base model: "
                f"set base_model_name_or_path in its {ADAPTER_CONFIG}."
            )
        return str(name), self._settings.get("revision")

    @cached_property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shapes of the adapter's weights, by their names in the base model."""
        import torch
        from safetensors import safe_open

        try:
            if (path := self.folder / "adapter_model.safetensors").exists():
                with safe_open(path, "pt") as file:
                    found = {name: file.get_slice(name).get_shape() for name in file.keys()}  # noqa: SIM118
            else:
                weights = torch.load(path.with_suffix(".bin"), "meta", weights_only=True)
                found = {name: weight.shape for name, weight in weights.items()}
        except Exception as error:
            raise GccpError(
                f"Cannot read the adapter's weights in {self._name}: {first_line(error)}. "
                "Save the adapter again."
            ) from error
        return {name.removeprefix("base_model.model."): tuple(found[name]) for name in found}

    @property
    def changes_tied_layers(self) -> bool:
        return any(map(TIED_LAYERS.search, self.shapes))

    def adapt_config(self, config: Any) -> None:
        """An adapter such as RankLLaMA turns a language model into a classifier."""
        if self._settings.get("task_type") != "SEQ_CLS":
            return
        config.architectures = ["PeftModelForSequenceClassification"]
        head = re.compile(r"(score|classifier|classification_head)(\.out_proj)?\.weight")
        for name, shape in self.shapes.items():
            if head.fullmatch(name):
                config.num_labels = shape[0]

    def merged(self, model: Any) -> Any:
        try:
            with warnings.catch_warnings():
                # peft only warns, and leaves those layers as they were.
                warnings.filterwarnings("error", message=".*missing adapter keys")
                warnings.filterwarnings("ignore", message=".*tie_word_embeddings")
                tuned = self._peft.PeftModel.from_pretrained(model, str(self.folder))
            _untie_adapted_layers(tuned)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", message=".*(tie_word_embeddings|no longer tied)")
                return tuned.merge_and_unload()
        except (UserWarning, ValueError, OSError, RuntimeError, AttributeError) as error:
            raise GccpError(
                f"Cannot merge the adapter of {self._name}: {first_line(error)}. "
                "Check that it is a whole LoRA adapter for this base model."
            ) from error


def _untie_adapted_layers(model: Any) -> None:
    """Merging into the output head would otherwise change the embeddings too, and vice versa."""
    import torch

    uses = Counter(id(weight) for _, weight in model.named_parameters(remove_duplicate=False))
    for module in model.modules():
        layer = getattr(module, "base_layer", None)
        if layer is not None and uses[id(getattr(layer, "weight", None))] > 1:
            layer.weight = torch.nn.Parameter(layer.weight.clone(), requires_grad=False)


@contextmanager
def without_adapter(folder: Path) -> Iterator[Path]:
    """The folder's other files. transformers would attach the adapter, and not merge it."""
    with tempfile.TemporaryDirectory() as view:
        for path in folder.iterdir():
            if not path.name.startswith("adapter_"):
                Path(view, path.name).symlink_to(path.resolve())
        yield Path(view)
