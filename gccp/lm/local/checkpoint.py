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

MODEL_FILES = {".json", ".safetensors", ".bin", ".model", ".txt", ".jinja"}
VOCABULARIES = ("tokenizer.json", "*.model", "vocab.*", "tekken.json")


class Checkpoint(Reloading):
    def __init__(self, name: str, revision: str | None = None, key: str = "model") -> None:
        # Messages name the model's settings by this key.
        self._key = key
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
        if self.is_folder:
            files = sorted(p for p in self._folder.iterdir() if p.suffix in MODEL_FILES)
            with ThreadPoolExecutor(8) as pool:
                contents = digest([[p.name for p in files], list(pool.map(file_digest, files))])
        else:
            contents = self._files.name
        if not self._adapter:
            return contents
        # Version 0.2 merged into tied layers wrongly, so its scores for those must not be found.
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
        if not self.is_folder and weights.are_cached(self.name, self._wanted):
            return 0
        if not self.is_folder and self.name in weights.PAPERS_MODELS:
            parameters, bytes_each = weights.PAPERS_MODELS[self.name]
            return parameters * bytes_each
        if self._base:
            return self._base.bytes_to_download()
        if self.commit is None or self._adapter:
            return 0
        with _quiet_libraries():
            return sum(weights.missing_files(self.name, self.commit).values())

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
        tokenizer = self._load(
            AutoTokenizer, **({"config": self.load_config()} if self._base else {})
        )
        # Where files are missing, transformers makes a tokenizer that knows no word.
        if len(tokenizer) <= len(tokenizer.all_special_ids) + 2:
            raise self._lacks_tokenizer()
        tokenizer.chat_template = tokenizer.chat_template or self._processors_template()
        return tokenizer

    def load_weights(self, auto_class: Any, **options: Any) -> Any:
        self.download()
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
        from huggingface_hub.errors import EntryNotFoundError, LocalEntryNotFoundError

        with self._plain_errors(Exception):
            snapshot = None
            try:
                snapshot = Path(
                    hf_hub_download(self.name, "config.json", revision=self._wanted)
                ).parent
            except (EntryNotFoundError, LocalEntryNotFoundError) as error:
                no_config = error
            revision = snapshot.name if snapshot else self._wanted
            try:
                hf_hub_download(self.name, ADAPTER_CONFIG, revision=revision)
            except (EntryNotFoundError, LocalEntryNotFoundError):
                if snapshot:
                    return snapshot
                raise no_config from None
            wanted = [f"*{suffix}" for suffix in MODEL_FILES]
            return Path(
                snapshot_download(
                    self.name, revision=revision, allow_patterns=wanted, ignore_patterns="*/*"
                )
            )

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
        return Checkpoint(name, revision, self._key)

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

    def _processors_template(self) -> str | None:
        """A multimodal model may keep its chat template with its processor."""
        from transformers.utils import cached_file

        if not self.load_config().sub_configs:
            return None
        source = str(self._files) if self.is_folder else self.name
        with self._plain_errors(OSError, ValueError, KeyError):
            path = cached_file(
                source,
                "chat_template.json",
                revision=None if self.is_folder else self._files.name,
                _raise_exceptions_for_missing_entries=False,
            )
            return json.loads(Path(path).read_bytes())["chat_template"] if path else None

    def _whole_model(self, auto_class: Any, from_adapter: Container[str], **options: Any) -> Any:
        try:
            # For weights in .bin files, transformers would ask another host to convert them.
            with env_override({"DISABLE_SAFETENSORS_CONVERSION": "1"}):
                model, report = self._load(auto_class, output_loading_info=True, **options)
        except ImportError as error:  # of the library for its quantisation, as a rule
            advised = re.search(r"pip install [^`\n]+", str(error))
            line = advised[0].rstrip(". ") if advised else f"pip install {error.name}"
            raise GccpError(
                f"{self.name} needs a library that is not installed. Run: {line}"
                if advised or error.name
                else f"{self.name} needs a library that is not installed: {first_line(error)}."
            ) from error
        # transformers fills the gaps with random weights, and the scores would be noise.
        if missing := sorted(key for key in report["missing_keys"] if key not in from_adapter):
            raise GccpError(
                f"{self.name} lacks weights that this kind of model needs, such as {missing[0]}. "
                f"Check that {self._key}.name is of that kind."
            )
        return model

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
