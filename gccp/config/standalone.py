"""A ranker for passages that a caller brings, with no dataset and no run folder."""

import logging
from collections.abc import Sequence
from typing import Any

from gccp._internal.trees import targets
from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.config.overrides import override_key
from gccp.config.sources import Config
from gccp.errors import GccpError
from gccp.lm.base import Backend

log = logging.getLogger(__name__)

RUN_SETTINGS = {
    *("dataset", "depth", "order", "limit", "measures", "timing"),
    *("data_dir", "output_dir", "sweep"),
    *("label", "overwrite", "shard", "shards", "workers"),
}


class Standalone:
    # A stored run's ranking may have an unread candidate above one that was read.
    keeps_order = False

    def __init__(self, overrides: Sequence[str], composer: Composer | None = None) -> None:
        keys = list(map(override_key, overrides))
        for key in keys:
            if key.split(".")[0] in RUN_SETTINGS:
                raise GccpError(
                    f"{key} is a setting of run.py. A reranker ranks all the passages that it is "
                    "given, so leave it out."
                )
        self._build((composer or Composer()).compose(overrides))
        mistake = self._builder.unread_model_name() if "model.name" in keys else None
        if mistake:
            raise GccpError(mistake)

    @classmethod
    def of_config(cls, config: Config) -> "Standalone":
        """From resolved settings, as a run's folder has them."""
        standalone = cls.__new__(cls)
        standalone._build(config)
        return standalone

    def _build(self, config: Config) -> None:
        self._config = config
        self._builder = Builder(config, backends={})
        self.ranker = self._builder.ranker()
        escape = self._builder.literal_escape()
        if escape:
            log.warning(escape)
        if not self.ranker.reads_text:
            raise GccpError(f"{self.ranker.name} works on run files, not on passages: use run.py.")
        self.ranker.draws = 1

    @property
    def backends(self) -> list[Backend[Any]]:
        return list(self._builder.used.values())

    @property
    def name(self) -> str:
        """The method and its models."""
        return "-".join([self.ranker.name, *(backend.label for backend in self.backends)])

    @property
    def long_documents(self) -> str:
        return str(self._config["long_documents"])

    @property
    def reads_first_stage_scores(self) -> bool:
        """Whether the ranking depends on the first stage's scores, and not only on its order."""
        readers = ("adaptive.Adaptive", "calibrated.calibrated", "PairwiseGraph", "FirstStage")
        return any(node["_target_"].endswith(readers) for node in targets(self._config["method"]))

    def effective_settings(self) -> str:
        """What decides a ranking, on one line."""
        config = self._config
        groups = (node.get("max_tokens") for node in targets(config["method"]))
        limits = {group["doc"] for group in groups if isinstance(group, dict) and "doc" in group}
        settings = [f"method={self.ranker.name}"]
        for backend in self.backends:
            identity = backend.identity()
            # A server's revision may be its address.
            revision = (
                None if backend.is_remote else f"revision {str(identity.get('revision'))[:10]}"
            )
            details = (identity.get("precision") or "served", revision)
            settings.append(f"model={backend.name} ({', '.join(filter(None, details))})")
        settings += [f"max_tokens.doc={','.join(map(str, sorted(limits)))}"] if limits else []
        settings += [
            f"{key}={config[key]}" for key in ("long_documents", "cache_dir") if config[key]
        ]
        return " ".join(settings)

    def method_identity(self) -> Any:
        return self._builder.method_identity()
