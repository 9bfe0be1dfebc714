"""A ranker for passages that a caller brings, with no dataset and no run folder."""

from collections.abc import Sequence
from typing import Any

from gccp.config.build import Builder
from gccp.config.composer import Composer
from gccp.config.overrides import override_key
from gccp.digest import digest
from gccp.errors import GccpError
from gccp.lm.base import Backend

RUN_SETTINGS = {
    *("dataset", "depth", "limit", "measures", "timing"),
    *("data_dir", "output_dir", "sweep"),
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

    def fingerprint(self) -> str:
        """Changes with anything that changes a score, the models' revisions included."""
        method = self._builder.identity(self._config["method"])
        return digest([method, self._config["long_documents"]])
