"""One run, checked and built but not begun. Making a job loads no model and reads no data."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.spool import SpooledList
from gccp.config.build import Backends, Builder
from gccp.config.composer import Composer
from gccp.config.defaults import kind_of_defaults
from gccp.config.overrides import override_key
from gccp.config.paths import anchored
from gccp.config.sources import Draft
from gccp.data.order import ORDERS, reordered
from gccp.data.types import MAX_DEPTH, Query
from gccp.errors import GccpError, flag, one_of, whole_number
from gccp.runs.code import with_code
from gccp.runs.description import Description
from gccp.runs.identity import Identity, named, run_identity
from gccp.runs.measures import measure_names
from gccp.scheduling.diagnostics import PAPERS_LIMIT

DECIDING_KEYS = ("method", "dataset", "depth", "limit", "timing", "measures")
MANY_PROMPTS = 3000  # for one query. Only PRP-Graph and PRP-Allpair take more at depth 100.
MAX_SHARDS = 1000  # Slurm's usual limit on an array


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
        self.config_dirs = composer.sources.users_folders
        self.config_as_given = composer.resolve(draft or composer.draft(overrides))
        self.config = config = (
            anchored(self.config_as_given, base) if base else self.config_as_given
        )
        self.depth = whole_number("depth", config["depth"], 1, MAX_DEPTH)
        self.limit = None if config["limit"] is None else whole_number("limit", config["limit"])
        self.timing = one_of("timing", config["timing"], ("throughput", "latency"))
        self.action = one_of("action", config["action"], ("run", "plan", "prepare"))
        self.show_anchor = flag("show_anchor", config["show_anchor"])
        self.overwrite = flag("overwrite", config["overwrite"])
        self.cache_only = flag("cache_only", config["cache_only"])
        self.order = one_of("order", config["order"], ORDERS)
        self.workers = _worker_count(config["workers"])
        self.measures = measure_names(config["measures"])
        self.output_dir = Path(str(config["output_dir"])).expanduser()
        if isinstance(config["label"], dict | list):
            raise GccpError("label must be text. Quote it twice: 'label=\"[a], b\"'.")
        self.label = None if config["label"] is None else str(config["label"])
        self.shards, self.shard = self._sharding()
        self._builder = Builder(config, backends)
        self.dataset = self._builder.dataset()
        self.ranker = self._builder.ranker()
        self.backends = self._builder.used
        self.caches = self._builder.caches
        self.defaults = kind_of_defaults(config["dataset"])
        # The code is hashed now that it has been imported, since its files may be edited later.
        with_code(config["method"], self.reading)

    @property
    def warnings(self) -> list[str]:
        """An unread model is no error here, since a sweep's other methods may read it."""
        sets_model = "model.name" in map(override_key, self.overrides)
        unread = self._builder.unread_model_name() if sets_model else None
        return list(filter(None, [unread, self._builder.literal_escape()]))

    @cached_property
    def key(self) -> str:
        """A key that is equal for jobs that differ only in what their method does not read."""
        return digest([*(self.config_as_given[key] for key in DECIDING_KEYS), self.reading])

    @property
    def reading(self) -> dict[str, Any]:
        """How the method is given its candidates, where that is not the default."""
        reading = self.ranker.reading.identity()
        if self.order != "first-stage":
            reading["order"] = self.order
        if self.order == "shuffled":
            reading["order_seed"] = self.config["seed"]
        return reading

    @property
    def lateness(self) -> int:
        """Sweeps put the runs that take days after all the others, and the longest last."""
        prompts = self.ranker.expected_prompts(self.depth) // self.ranker.draws
        return prompts if prompts > MANY_PROMPTS else 0

    def candidates(self, queries: Sequence[Query]) -> Sequence[Query]:
        """The queries with the candidates that the method gets, in the order that it gets them."""
        queries = self.ranker.choose_candidates(queries, self.depth)
        if self.order == "first-stage":
            return queries
        return SpooledList(reordered(query, self.order, self.config["seed"]) for query in queries)

    @property
    def cuts_as_in_paper(self) -> bool:
        limits = self.config["max_tokens"]
        is_usual = all(limits.get(kind, PAPERS_LIMIT) >= PAPERS_LIMIT for kind in ("query", "doc"))
        return is_usual and self.defaults == "benchmark"

    @cached_property
    def description(self) -> Description:
        """Resolves no model, since a name holds no revision or precision."""
        backends = self.backends.values()
        extent = Description(
            self.dataset.name,
            list(dict.fromkeys(backend.label for backend in backends)),
            depth=self.depth,
            limit=self.limit,
            timing=self.timing,
        )
        settings = self._builder.method_identity(resolve_models=False)
        method = with_code(settings, self.reading)
        models = [{"name": backend.name} for backend in backends]
        return named(extent, {"method": method, **self.reading}, models, self.defaults)

    def identity(self, data: Identity) -> Identity:
        """Resolves each model's revision and precision, so it needs the machine that runs."""
        is_timed = self.timing == "latency"
        hardware = [backend.hardware() for backend in self.backends.values()] if is_timed else None
        method = self._builder.method_identity()
        return run_identity(method, self.reading, data, self.measures, hardware)

    def _sharding(self) -> tuple[int, int | None]:
        shards = self.config["shards"]
        shard = self.config["shard"]
        if shards is None:
            if shard is not None:
                raise GccpError(f"shard={shard} needs the number of shards: add shards=N.")
            return 1, None
        whole_number("shards", shards, 1, MAX_SHARDS)
        if not self.config["cache_dir"]:
            raise GccpError("Shards pass their scores on through the cache: set cache_dir.")
        return shards, None if shard is None else whole_number("shard", shard, 0, shards - 1)


def _worker_count(setting: Any) -> int | None:
    """None stands for `auto`."""
    if setting == "auto":
        return None
    if isinstance(setting, bool) or not isinstance(setting, int) or setting < 1:
        raise GccpError(f"workers must be auto or a whole number of at least 1, not {setting!r}.")
    return setting
