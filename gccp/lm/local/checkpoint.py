"""A model on the hub or in a folder, pinned to one revision."""

import json
import logging
import os
import re
from collections.abc import Container, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydra.core.utils import env_override

from gccp._internal.digest import digest, file_digest
from gccp._internal.lazy import Reloading, loaded_once
from gccp.errors import GccpError, first_line
from gccp.lm.local import weights
from gccp.lm.local.adapter import ADAPTER_CONFIG, Adapter, without_adapter
from gccp.lm.local.integrity import check_quantisation, check_weights

MODEL_FILES = {".json", ".safetensors", ".bin", ".model", ".txt", ".jinja"}
VOCABULARIES = ("tokenizer.json", "*.model", "vocab.*", "tekken.json")


class Checkpoint(Reloading):
    """The files of a model.

    Args:
        name: A hub name or a folder.
        revision: A branch or a commit on the hub.
        key: Where the model's settings are, for messages.
        runs_here: Whether we load the weights. A served model lends only its tokenizer.
    """

    def __init__(
        self, name: str, revision: str | None = None, key: str = "model", runs_here: bool = False
    ) -> None:
        self._key = key
        self._runs_here = runs_here
        if not isinstance(name, str) or not name:
            raise GccpError(f"{key}.name must be a hub name or a folder, not {name!r}.")
        self.name = name
        self._wanted = None if revision is None else str(revision)
        self._folder = Path(name).expanduser()
        self.is_folder = self._folder.is_dir()
        if self.is_folder and not _holds(self._folder, "config.json", ADAPTER_CONFIG):
            raise GccpError(f"{name} holds no config.json: name a folder from save_pretrained.")
        if not self.is_folder and (name.startswith((".", "/", "~")) or name.count("/") > 1):
            raise GccpError(f"The model folder {name} does not exist: check {key}.name.")

    @property
    def label(self) -> str:
        """The name without the path, which differs between machines."""
        return self._folder.resolve().name if self.is_folder else self.name

    @loaded_once
    def revision(self) -> str:
        """The hub's commit, or a hash of the folder's contents. An adapter's covers its base."""
        if self._runs_here:
            check_quantisation(self._files, self.name)
        if self.is_folder:
            files = sorted(p for p in self._folder.iterdir() if p.suffix in MODEL_FILES)
            with ThreadPoolExecutor(8) as pool:
                contents = digest([[p.name for p in files], list(pool.map(file_digest, files))])
        else:
            contents = self._files.name
        if not self._adapter:
            return contents
        # Stored cache keys and run hashes contain these words.
        merge = "merged untied" if self._adapter.changes_tied_layers else "merged"
        return digest([merge, contents, self._base and self._base.revision])

    @property
    def commit(self) -> str | None:
        """The hub's commit that the revision stands for. A folder has none."""
        return None if self.is_folder else self._files.name

    def pin(self, commit: str | None, revision: str) -> None:
        """Takes what another process has resolved, though the hub may have changed since."""
        self._wanted = commit
        self.revision = revision

    def download(self) -> None:
        """An adapter's own files have come with its config."""
        if self._base:
            self._base.download()
        elif self.commit and not self._adapter:
            with _quiet_libraries():
                weights.download_weights(self.name, self.commit)

    def bytes_to_download(self) -> int:
        is_papers = self.name in weights.PAPERS_MODELS and not self.is_folder
        if is_papers and not weights.are_cached(self.name, self._wanted):
            parameters, bytes_each = weights.PAPERS_MODELS[self.name]
            return parameters * bytes_each
        if self.is_folder or self._adapter:
            return self._base.bytes_to_download() if self._base else 0
        with _quiet_libraries():
            size = weights.missing_bytes(self.name, self._files.name)
        if not size:
            self.download()  # links the weights of an earlier commit, for jobs with no network
        return size

    def read_json(self, file: str) -> dict[str, Any]:
        """One of the checkpoint's optional files, which is empty if it is absent."""
        with self._plain_errors(OSError, ValueError, TypeError):
            path = self._files / file if self.is_folder else self._fetch(file, self.commit)
            return dict(json.loads(path.read_bytes())) if path and path.exists() else {}

    def load_config(self) -> Any:
        from transformers import AutoConfig

        config = self._base.load_config() if self._base else self._load(AutoConfig)
        if self._adapter:
            self._adapter.adapt_config(config)
        return config

    def load_tokenizer(self) -> Any:
        from transformers import AutoTokenizer

        if self._base and not _holds(self._files, *VOCABULARIES):
            return self._base.load_tokenizer()
        if self.is_folder and not _holds(self._files, *VOCABULARIES):
            raise self._lacks_tokenizer()
        options = {"config": self.load_config()} if self._base else {}
        tokenizer = self._load(AutoTokenizer, **options)
        # Where files are missing, transformers makes a tokenizer that knows no word.
        if len(tokenizer) <= len(tokenizer.all_special_ids) + 2:
            raise self._lacks_tokenizer()
        # A multimodal model may keep its chat template with its processor.
        if not tokenizer.chat_template and self.load_config().sub_configs:
            tokenizer.chat_template = self.read_json("chat_template.json").get("chat_template")
        return tokenizer

    def load_weights(self, auto_class: Any, **options: Any) -> Any:
        self.download()
        check_quantisation(self._files, self.name)
        if not self._adapter:
            model = self._whole_model(auto_class, (), **options)
        else:
            options["config"] = self.load_config()
            base = self._base or self
            if base is not self and base._adapter:
                model = base.load_weights(auto_class, **options)
            else:
                model = base._whole_model(auto_class, self._adapter.shapes, **options)
            model = self._adapter.merged(model)
        return model.eval().requires_grad_(False)

    @loaded_once
    def _files(self) -> Path:
        """The folder, or the hub's snapshot, which is complete only for an adapter."""
        if self.is_folder:
            return self._folder
        from huggingface_hub import hf_hub_download, snapshot_download

        with self._plain_errors(Exception):
            config = self._fetch("config.json", self._wanted)
            revision = config.parent.name if config else self._wanted
            if not self._fetch(ADAPTER_CONFIG, revision):
                # Without a config, asking again raises the hub's error.
                path = config or hf_hub_download(self.name, "config.json", revision=revision)
                return Path(path).parent
            wanted = [f"*{suffix}" for suffix in MODEL_FILES]
            return Path(
                snapshot_download(
                    self.name, revision=revision, allow_patterns=wanted, ignore_patterns="*/*"
                )
            )

    def _fetch(self, file: str, revision: str | None) -> Path | None:
        from huggingface_hub import hf_hub_download
        from huggingface_hub.errors import EntryNotFoundError, LocalEntryNotFoundError

        try:
            return Path(hf_hub_download(self.name, file, revision=revision))
        except (EntryNotFoundError, LocalEntryNotFoundError):
            return None

    @loaded_once
    def _adapter(self) -> Adapter | None:
        has_one = _holds(self._files, ADAPTER_CONFIG, "adapter_model.*")
        return Adapter(self._files, self.name) if has_one else None

    @loaded_once
    def _base(self) -> "Checkpoint | None":
        """The base model of an adapter that comes without the model's weights."""
        if not self._adapter or _holds(self._files, "model*.safetensors", "pytorch_model*.bin"):
            return None
        name, revision = self._adapter.base()
        if Path(name).resolve() == self._files.resolve():
            raise GccpError(f"{self.name} names itself as its base model: fix {ADAPTER_CONFIG}.")
        return Checkpoint(name, revision, self._key, self._runs_here)

    def _load(self, auto_class: Any, **options: Any) -> Any:
        from huggingface_hub.errors import StrictDataclassError
        from safetensors import SafetensorError

        files = self._files
        adapter = self._adapter
        with self._plain_errors(OSError, ValueError, SafetensorError, StrictDataclassError):
            if adapter:
                with without_adapter(files) as view:
                    return auto_class.from_pretrained(str(view), **options)
            if self.is_folder:
                return auto_class.from_pretrained(str(files), **options)
            return auto_class.from_pretrained(self.name, revision=files.name, **options)

    def _lacks_tokenizer(self) -> GccpError:
        return GccpError(
            f"{self.name} lacks its tokenizer's files (tokenizer.json, or spiece.model, "
            "tokenizer.model or vocab.txt, with tokenizer_config.json). Add them with the "
            "tokenizer's save_pretrained."
        )

    def _whole_model(self, auto_class: Any, from_adapter: Container[str], **options: Any) -> Any:
        try:
            # For weights in .bin files, transformers would ask another host to convert them.
            with env_override({"DISABLE_SAFETENSORS_CONVERSION": "1"}):
                model, report = self._load(auto_class, output_loading_info=True, **options)
        except ImportError as error:  # of the library for its quantisation, as a rule
            advised = re.search(r"pip install [^`\n]+", str(error))
            remedy = f"Run: {advised[0].rstrip('. ')}" if advised else f"{first_line(error)}."
            raise GccpError(
                f"{self.name} needs a library that is not installed. {remedy}"
            ) from error
        check_weights(model, report, from_adapter, self.name)
        return model

    @contextmanager
    def _plain_errors(self, *kinds: type[Exception]) -> Iterator[None]:
        try:
            with _quiet_libraries():
                yield
        except kinds as error:
            cause, remedy = weights.cause_and_remedy(error)
            if self.is_folder:
                cause = first_line(error)
                remedy = "Check the folder's files."
            elif remedy == weights.TEMPORARY:
                remedy = f"Check the name and the network, or set {self._key}.name=<folder>."
            raise GccpError(f"Cannot load {self.name}: {cause}. {remedy}") from error


def _holds(folder: Path, *patterns: str) -> bool:
    return any(any(folder.glob(pattern)) for pattern in patterns)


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
