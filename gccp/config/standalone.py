"""A ranker for passages that a caller brings, with no dataset and no run folder."""

import logging
from collections.abc import Sequence
from typing import Any

from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.config.overrides import override_key
from gccp.errors import GccpError
from gccp.lm.base import Backend

log = logging.getLogger(__name__)

RUN_SETTINGS = {
    *("dataset", "depth", "order", "limit", "measures", "timing"),
    *("data_dir", "output_dir", "sweep"),
    *("label", "overwrite", "shard", "shards", "workers"),
}


class Standalone:
    def __init__(self, overrides: Sequence[str], composer: Composer | None = None) -> None:
        keys = list(map(override_key, overrides))
        for key in keys:
            if key.split(".")[0] in RUN_SETTINGS:
                raise GccpError(
                    f"{key} is a setting of run.py. A reranker ranks all the passages that it is "
                    "given, so leave it out."
                )
        self._config = (composer or Composer()).compose(overrides)
        self._builder = Builder(self._config, backends={})
        self.ranker = self._builder.ranker()
        if "model.name" in keys and (mistake := self._builder.unread_model_name()):
            raise GccpError(mistake)
        if escape := self._builder.literal_escape():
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

    def method_identity(self) -> Any:
        return self._builder.method_identity()
