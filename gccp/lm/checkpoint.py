"""A model on the hub or in a folder, pinned to one revision."""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.digest import digest, file_digest
from gccp.errors import GccpError, first_line

MODEL_FILES = {".json", ".safetensors", ".bin", ".model", ".txt", ".jinja"}


class Checkpoint:
    def __init__(self, name: str, revision: str | None = None, key: str = "model") -> None:
        self._key = key  # of its settings, for messages
        if not isinstance(name, str) or not name:
            raise GccpError(f"{key}.name must be a hub name or a folder, not {name!r}.")
        self.name = name
        self._wanted = None if revision is None else str(revision)
        self._folder = Path(name).expanduser()
        self.is_folder = self._folder.is_dir()
        if self.is_folder and not (self._folder / "config.json").is_file():
            raise GccpError(f"{name} holds no config.json: name a folder from save_pretrained.")
        if not self.is_folder and (name.startswith((".", "/", "~")) or name.count("/") > 1):
            raise GccpError(f"The model folder {name} does not exist: check {key}.name.")

    @property
    def label(self) -> str:
        """The name without the path, which differs between machines."""
        return self._folder.resolve().name if self.is_folder else self.name

    @cached_property
    def revision(self) -> str:
        """The hub's commit, or a hash of the folder's contents."""
        if self.is_folder:
            files = sorted(p for p in self._folder.iterdir() if p.suffix in MODEL_FILES)
            with ThreadPoolExecutor(8) as pool:
                return digest([[p.name for p in files], list(pool.map(file_digest, files))])
        from huggingface_hub import hf_hub_download

        with self._plain_errors(Exception):
            return Path(
                hf_hub_download(self.name, "config.json", revision=self._wanted)
            ).parent.name

    def load(self, auto_class: Any, **options: Any) -> Any:
        source = str(self._folder) if self.is_folder else self.name
        revision = None if self.is_folder else self.revision
        from safetensors import SafetensorError

        with self._plain_errors(OSError, ValueError, SafetensorError):
            return auto_class.from_pretrained(source, revision=revision, **options)

    def load_weights(self, auto_class: Any, **options: Any) -> Any:
        model, report = self.load(auto_class, output_loading_info=True, **options)
        # transformers fills the gaps with random weights, and the scores would be noise.
        if missing := sorted(report["missing_keys"]):
            raise GccpError(
                f"{self.name} lacks weights that this kind of model needs, such as {missing[0]}. "
                f"Check that {self._key}.name is of that kind."
            )
        return model.eval().requires_grad_(False)

    @contextmanager
    def _plain_errors(self, *kinds: type[Exception]) -> Iterator[None]:
        try:
            with _quiet_libraries():
                yield
        except kinds as error:
            remedy = (
                "Check the folder's files."
                if self.is_folder
                else f"Check the name, the network and HF_TOKEN, or set {self._key}.name=<folder>."
            )
            raise GccpError(f"Cannot load {self.name}: {first_line(error)}. {remedy}") from error


@contextmanager
def _quiet_libraries() -> Iterator[None]:
    """Silences loading, and leaves the host program's own settings as they were."""
    from transformers.utils import logging as transformers_logging

    loggers = [
        logging.getLogger(name) for name in ("transformers", "huggingface_hub", "accelerate")
    ]
    levels = [logger.level for logger in loggers]
    # On a terminal the bars stay: a download can take an hour.
    hide_bars = transformers_logging.is_progress_bar_enabled() and not os.isatty(2)
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    if hide_bars:
        transformers_logging.disable_progress_bar()
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
        if hide_bars:
            transformers_logging.enable_progress_bar()
