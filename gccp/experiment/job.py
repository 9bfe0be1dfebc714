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
from gccp.config.paths import with_absolute_paths
from gccp.config.sources import Composed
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
        composed: Composed | None = None,
        base: Path | None = None,
    ) -> None:
        """`composed` is Hydra's config for the overrides. Relative paths start at `base`."""
        self.overrides = list(overrides)
        self.config_dirs = composer.sources.users_folders
        self.config_as_given = composer.resolve(composed or composer.unresolved(overrides))
        self.config = config = (
            with_absolute_paths(self.config_as_given, base) if base else self.config_as_given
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
        self.builder = Builder(config, backends)
        self.dataset = self.builder.dataset()
        self.ranker = self.builder.ranker()
        self.backends = self.builder.used
        self.caches = self.builder.caches
        self.defaults = kind_of_defaults(config["dataset"])
        # The code is hashed now that it has been imported, since its files may be edited later.
        with_code(config["method"], self.reading)

    @property
    def name(self) -> str:
        """The dataset and the run's title, for messages."""
        try:
            return f"{self.dataset.name} {self.description.title}"
        except GccpError:  # a replay's title needs its file of scores, which may be the cause
            return f"{self.dataset.name} {self.ranker.name}"

    @property
    def is_split(self) -> bool:
        """Whether other jobs should score its shards first."""
        return self.shards > 1 and self.shard is None and bool(self.backends)

    def prepare_dataset(self) -> None:
        self.dataset.prepare()
        if self.action == "prepare":
            print(f"{self.dataset.name} is ready.")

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
    def duration_key(self) -> int:
        """The sort key that puts the runs that take days after all others, the longest last."""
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
        settings = self.builder.method_identity(resolve_models=False)
        method = with_code(settings, self.reading)
        models = [{"name": backend.name} for backend in backends]
        return named(extent, {"method": method, **self.reading}, models, self.defaults)

    def identity(self, data: Identity) -> Identity:
        """Resolves each model's revision and precision, so it needs the machine that runs."""
        is_timed = self.timing == "latency"
        hardware = [backend.hardware() for backend in self.backends.values()] if is_timed else None
        method = self.builder.method_identity()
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
            raise GccpError("Shards need the score cache to share their results: set cache_dir.")
        return shards, None if shard is None else whole_number("shard", shard, 0, shards - 1)


def in_running_order(jobs: Sequence[Job]) -> list[Job]:
    """A model's runs stay together, so that it loads once, and so do a dataset's."""
    models = list(dict.fromkeys(tuple(job.backends) for job in jobs))
    datasets = list(dict.fromkeys(job.dataset.name for job in jobs))

    def place(job: Job) -> tuple[int, int, int]:
        return job.duration_key, models.index(tuple(job.backends)), datasets.index(job.dataset.name)

    return sorted(jobs, key=place)


def _worker_count(setting: Any) -> int | None:
    """None stands for `auto`."""
    if setting == "auto":
        return None
    if isinstance(setting, bool) or not isinstance(setting, int) or setting < 1:
        raise GccpError(f"workers must be auto or a whole number of at least 1, not {setting!r}.")
    return setting
