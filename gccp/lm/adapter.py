"""A peft adapter, such as LoRA, merged into its base model."""

import json
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gccp.errors import GccpError, first_line, import_extra

ADAPTER_CONFIG = "adapter_config.json"


class Adapter:
    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self._name = folder, name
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

    def merged(self, model: Any) -> Any:
        try:
            with warnings.catch_warnings():
                # peft only warns, and leaves those layers as they were.
                warnings.filterwarnings("error", message=".*missing adapter keys")
                tuned = self._peft.PeftModel.from_pretrained(model, str(self.folder))
            return tuned.merge_and_unload()
        except (UserWarning, ValueError, OSError, RuntimeError, AttributeError) as error:
            raise GccpError(
                f"Cannot merge the adapter of {self._name}: {first_line(error)}. "
                "Check that it is a whole LoRA adapter for this base model."
            ) from error


@contextmanager
def without_adapter(folder: Path) -> Iterator[Path]:
    """The folder's other files. transformers would attach the adapter, and not merge it."""
    with tempfile.TemporaryDirectory() as view:
        for path in folder.iterdir():
            if not path.name.startswith("adapter_"):
                Path(view, path.name).symlink_to(path.resolve())
        yield Path(view)
