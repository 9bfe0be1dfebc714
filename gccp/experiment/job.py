"""One run, checked and built but not begun. Making a job loads no model and reads no data."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp.config.build import Backends, Builder
from gccp.config.composer import Composer
from gccp.config.overrides import override_key
from gccp.config.paths import anchored
from gccp.config.sources import Draft
from gccp.data.paper import PaperDataset
from gccp.data.types import MAX_DEPTH
from gccp.digest import digest
from gccp.errors import flag, one_of, whole_number
from gccp.evaluation import measure_names
from gccp.store.description import Description, changes, labels

PAPERS_LIMIT = 128


class Job:
    def __init__(
        self,
        composer: Composer,
        overrides: Sequence[str],
        backends: Backends,
        draft: Draft | None = None,
        base: Path | None = None,
    ) -> None:
        """`draft` is what Hydra made of the overrides, and `base` is where relative paths start."""
        self.overrides = list(overrides)
        self._draft = draft or composer.draft(overrides)
        self._as_given = composer.resolve(self._draft)
        self.config = config = anchored(self._as_given, base) if base else self._as_given
        self.depth = whole_number("depth", config["depth"], 1, MAX_DEPTH)
        self.limit = None if config["limit"] is None else whole_number("limit", config["limit"])
        self.timing = one_of("timing", config["timing"], ("throughput", "latency"))
        self.action = one_of("action", config["action"], ("run", "plan", "prepare"))
        self.show_anchor = flag("show_anchor", config["show_anchor"])
        self.measures = measure_names(config["measures"])
        self.output_dir = Path(str(config["output_dir"])).expanduser()
        self._composer = composer
        self._builder = Builder(config, backends)
        self.dataset = self._builder.dataset()
        self.ranker = self._builder.ranker()
        self.backends = self._builder.used

    @property
    def unread_setting(self) -> str | None:
        """A warning and no error, since a sweep's other methods may read it."""
        is_set = "model.name" in map(override_key, self.overrides)
        return self._builder.unread_model_name() if is_set else None

    @cached_property
    def key(self) -> str:
        """Equal for jobs that differ only in what their method does not read."""
        names = ("method", "dataset", "depth", "limit", "timing", "measures")
        given = {**self._as_given, "dataset": _without_unset_keys(self._as_given["dataset"])}
        return digest([*(given[name] for name in names), *self.reading.values()])

    @property
    def reading(self) -> dict[str, str]:
        """How long documents are read, if that is not by the default cut."""
        return {"long_documents": self.config["long_documents"]} if self.ranker.window else {}

    @property
    def cuts_as_in_paper(self) -> bool:
        limits = self.config["max_tokens"]
        is_usual = all(limits.get(kind, PAPERS_LIMIT) >= PAPERS_LIMIT for kind in ("query", "doc"))
        return is_usual and isinstance(self.dataset, PaperDataset)

    @cached_property
    def description(self) -> Description:
        method, default = self._as_given["method"], self._composer.default_method(self._draft)
        return Description(
            dataset=self.dataset.name,
            models=list(dict.fromkeys(backend.label for backend in self.backends.values())),
            method=self.ranker.name,
            anchor=labels(method, "anchor"),
            aggregation=labels(method, "aggregation"),
            changes=changes(method, default, self.backends) | self.reading,
            depth=self.depth,
            limit=self.limit,
            timing=self.timing,
        )

    def method_identity(self) -> Any:
        """Resolves each model's revision and precision, so it needs the machine that runs."""
        return self._builder.identity(self.config["method"])


def _without_unset_keys(dataset: dict[str, Any]) -> dict[str, Any]:
    """Those that gccp 0.1 lacked, so that a plan still knows its runs."""

    def is_set(value: Any) -> bool:
        return any(map(is_set, value.values())) if isinstance(value, dict) else value is not None

    unset = [key for key in ("columns", "doc_fields") if not is_set(dataset.get(key))]
    unset += ["dense"] * (dataset.get("retriever") != "dense")
    return {key: value for key, value in dataset.items() if key not in unset}
