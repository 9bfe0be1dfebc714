"""From resolved settings to a dataset, a ranker and its models."""

from pathlib import Path
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.targets import instantiate, is_directive
from gccp._internal.trees import rebuilt
from gccp.cache.model import CachedModel
from gccp.config.sources import Config
from gccp.data.dataset import Dataset
from gccp.errors import GccpError, flag, one_of, whole_number
from gccp.lm.base import Backend, LanguageModel
from gccp.rankers.shared.label_prompt import Relevance, TokenLimits
from gccp.rankers.shared.run_files import RunFileRanker
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.reading import LONG_DOCUMENTS, Reading

# Back ends are shared between jobs by the digest of their settings.
Backends = dict[str, Backend[Any]]


class Builder:
    """Builds one run's objects. A sweep's runs share `backends`, so each model is made once."""

    def __init__(self, config: Config, backends: Backends) -> None:
        self.config = config
        self.backends = backends
        self._models: dict[str, LanguageModel] = {}
        self._identities: dict[str, Any] = {}
        self._dataset: Dataset | None = None
        self.used: Backends = {}

    def ranker(self) -> Ranker:
        config = self.config
        # A wrong value is an error even where this method does not read it.
        whole_number("m", config["m"])
        whole_number("z", config["z"])
        whole_number("seed", config["seed"], 0)
        TokenLimits(config["max_tokens"])
        reading = Reading(
            one_of("long_documents", config["long_documents"], LONG_DOCUMENTS),
            whole_number("max_windows", config["max_windows"]),
            whole_number("window_tokens", config["window_tokens"]),
            flag("adapt_text", config["adapt_text"]),
            config["max_tokens"]["doc"],
        )
        Relevance(config["relevance"])
        self.build(config["model"])
        self.used.clear()
        ranker: Ranker = self.build(config["method"])
        if self.used:
            ranker.reading = reading._replace(models=[self._models[key] for key in self.used])
        # The run's own model comes first in its folder's name.
        model_key = digest(config["model"])
        self.used = dict(sorted(self.used.items(), key=lambda pair: pair[0] != model_key))
        return ranker

    def unread_model_name(self) -> str | None:
        """What to tell a user who set model.name, if the method runs other models alone."""
        if not self.used or digest(self.config["model"]) in self.used:
            return None
        names = " and ".join(backend.name for backend in self.used.values())
        return (
            f"This method runs {names}, not {self.config['model']['name']}. "
            "A trained reranker's name goes in method.model.name."
        )

    @property
    def caches(self) -> list[CachedModel]:
        """The score cache of each model that the method uses."""
        return [model for key in self.used if isinstance(model := self._models[key], CachedModel)]

    def dataset(self) -> Dataset:
        dataset: Dataset = self._dataset or self.build(self.config["dataset"])
        self._dataset = dataset
        return dataset

    def method_identity(self, resolve_models: bool = True) -> Any:
        """The method's settings, with each model and file replaced by its identity."""

        def identity(node: Any, copy: Any) -> Any:
            if not (isinstance(node, dict) and "_target_" in node):
                return copy
            key = digest(node)
            if key in self.used:
                backend = self.used[key]
                return backend.identity() if resolve_models else {"name": backend.name}
            return copy | self._identities[key]() if key in self._identities else copy

        return rebuilt(self.config["method"], identity)

    def build(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.build(child) for child in node]
        if not isinstance(node, dict):
            return node
        arguments = {key: self.build(value) for key, value in node.items() if not is_directive(key)}
        if "_target_" not in node:
            return arguments
        key = digest(node)
        built = self.backends.get(key) or instantiate(node | arguments)
        if isinstance(built, Backend):
            self.backends[key] = self.used[key] = built
            return self._models.setdefault(key, self.wrap(built))
        if isinstance(built, RunFileRanker) and self._dataset:
            built.reader = self._dataset.voter_reader
        if hasattr(built, "identity"):
            self._identities[key] = built.identity
        return built

    def wrap(self, backend: Backend[Any]) -> LanguageModel:
        folder = self.config["cache_dir"]
        cache_only = flag("cache_only", self.config["cache_only"])
        if folder is None or folder is False:
            if cache_only:
                raise GccpError("cache_only=true needs a cache: set cache_dir.")
            return backend
        for_latency = self.config["timing"] == "latency"
        return CachedModel(backend, Path(str(folder)).expanduser(), for_latency, cache_only)
