"""The Python interface."""

import logging
import sys
import threading
import warnings
from collections.abc import Iterable, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from gccp._internal.lazy import LOADING
from gccp._internal.trees import nodes
from gccp.config.build import Backends, Builder
from gccp.config.composer import Composer
from gccp.config.overrides import as_override, override_key, parsed
from gccp.config.sources import Config, Sources
from gccp.errors import GccpError, GccpWarning, whole_number
from gccp.hits import Hit, Hits, Results, checked_query, listed, results_of
from gccp.lm.base import Backend
from gccp.runs.code import with_code
from gccp.runs.find import find_stored_run
from gccp.runs.identity import reranker_hash
from gccp.runs.settings import refuse_changed, settings_of
from gccp.scheduling.ranker import Ranker
from gccp.scheduling.scheduler import Outcome, rank_all

__all__ = ["Hit", "Hits", "Reranker"]

log = logging.getLogger(__name__)

Folder = str | PathLike[str]
RUN_SETTINGS = {
    *("dataset", "depth", "order", "limit", "measures", "timing"),
    *("data_dir", "output_dir", "sweep"),
    *("label", "overwrite", "shard", "shards", "workers"),
}


class Reranker:
    """Reranks passages with a language model. It is safe to share between threads.

    Example:
        >>> reranker = Reranker.load(model="flan-t5-small", method="rg-yn")
        >>> hits = reranker.rerank("do goldfish grow", ["Trains run.", "Goldfish keep growing."])
        >>> hits[0].text
        'Goldfish keep growing.'
    """

    def __init__(self, ranker: Ranker, builder: Builder | None = None) -> None:
        self.ranker = ranker
        self._builder = builder
        self._overrides: list[str] | None = None
        self._config_dir: Path | None = None
        self._is_from_run = False
        self._calls = threading.RLock()

    def __repr__(self) -> str:
        return f"Reranker({self.ranker.name})"

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process must be able to import the plug-ins before it unpickles them."""
        state = {name: value for name, value in vars(self).items() if name != "_calls"}
        return _empty_reranker, (type(self), self._config_dir), state

    @classmethod
    def load(
        cls,
        model: str = "flan-t5-large",
        method: str = "pagc-qyg",
        anchor: str = "spectral",
        precision: str | None = None,
        *,
        model_name: Folder | None = None,
        cache_dir: Folder | None = None,
        max_doc_tokens: int | None = None,
        max_query_tokens: int | None = None,
        long_documents: str | None = None,
        device: str | None = None,
        base_url: str | None = None,
        config_dir: Folder | None = None,
        **settings: Any,
    ) -> "Reranker":
        """Makes a reranker from the command line's settings. Weights load at the first call.

        Args:
            model: A choice such as `flan-t5-base`, or a back end: `t5`, `causal` or `openai`.
            method: A choice such as `rg-yn`, `pagc-qyg` or `adaptive`.
            anchor: The anchor strategy of the methods that use GCCP.
            precision: `float32`, `bfloat16`, `float16`, `int8` or `int7`. By default it suits the
                device.
            model_name: A back end's model, as a hub name, a folder or a server's name for it.
            cache_dir: A folder that keeps the model's scores. By default none are kept.
            max_doc_tokens: How many tokens of a passage one prompt holds. The default is 512.
            max_query_tokens: The same for the query. The default is 256.
            long_documents: What is read of a longer passage. The default, `windows`, scores its
                windows and takes the best. `best-window` reads only the one that matches the
                query's words best, and `cut` reads the opening.
            device: `cpu`, `mps`, `cuda` or `cuda:N`. By default it is the best that is free.
            base_url: The address of the server, with `model="openai"`.
            config_dir: A folder of your own configs and plug-ins, as with `--config-dir`.
            **settings: Any other key, as in `m=20` or `**{"method.k": 10}`.

        Returns:
            The reranker.

        Raises:
            GccpError: If a setting is unknown or has a wrong value.
        """
        optional = {
            "model.precision": precision,
            "model.name": model_name,
            "model.device": device,
            "model.base_url": base_url,
            "max_tokens.doc": max_doc_tokens,
            "max_tokens.query": max_query_tokens,
            "long_documents": long_documents,
        }
        settings = {
            "model": model,
            "method": method,
            "anchor": anchor,
            "cache_dir": cache_dir,
            **{key: value for key, value in optional.items() if value is not None},
            **settings,
        }
        return cls.from_overrides([as_override(*pair) for pair in settings.items()], config_dir)

    @classmethod
    def from_overrides(
        cls,
        overrides: Sequence[str],
        config_dir: Folder | None = None,
        backends: Backends | None = None,
    ) -> "Reranker":
        """Makes a reranker from overrides such as `m=20`. It shares any `backends` that fit."""
        keys = list(map(override_key, overrides))
        for key in keys:
            if key.split(".")[0] in RUN_SETTINGS:
                raise GccpError(
                    f"{key} is a setting of run.py. A reranker ranks all the passages that it is "
                    "given, so leave it out."
                )
        with LOADING:
            sources = Sources.with_folder(config_dir)
            # A caller's passages are read as a user's own files are.
            config = Composer(sources).compose([*overrides, "dataset=local"])
            reranker = cls._from_config(config, sources, backends or {})
        mistake = reranker.builder.unread_model_name() if "model.name" in keys else None
        if mistake:
            raise GccpError(mistake)
        reranker._overrides = list(overrides)
        return reranker

    @classmethod
    def from_run(
        cls,
        run: Folder,
        *,
        cache_dir: Folder | None = None,
        device: str | None = None,
        config_dir: Folder | None = None,
        api_key_env: str | None = None,
    ) -> "Reranker":
        """Makes the reranker that a stored run evaluated: its method and model, with its settings.

        Given that run's candidates, and their first-stage scores, it gives that run's ranking.

        Args:
            run: The run's folder. For one in outputs/, its hash, name or label will do.
            cache_dir: A folder that keeps the model's scores. By default none are kept.
            device: Where the model runs. By default it is as in the run's settings.
            config_dir: The folder of the plug-ins that the run uses. No other code is run.
            api_key_env: The variable that holds the key, if the run's model is on a server.

        Returns:
            The reranker.

        Raises:
            GccpError: If there is no such run, or its code or its model has changed since.
        """
        stored = find_stored_run(fspath(run))
        cache = None if cache_dir is None else fspath(cache_dir)
        model = {"device": device, "api_key_env": api_key_env}
        with LOADING:
            sources = Sources.with_folder(config_dir)
            config = settings_of(stored, sources.users_folders, cache, model)
            reranker = cls._from_config(config, sources, {})
        reading = reranker.ranker.reading.identity()
        refuse_changed(stored, with_code(reranker.builder.method_identity(), reading))
        depth = stored.description.depth
        log.info("The settings are those of %s, which reranked the top %d.", stored.folder, depth)
        reranker._is_from_run = True
        return reranker

    @classmethod
    def _from_config(cls, config: Config, sources: Sources, backends: Backends) -> "Reranker":
        builder = Builder(config, backends)
        ranker = builder.ranker()
        if not ranker.reads_text:
            raise GccpError(f"{ranker.name} works on run files, not on passages: use run.py.")
        # The code is hashed now that it has been imported, since its files may be edited later.
        with_code(config["method"], ranker.reading.identity())
        ranker.draws = 1
        reranker = cls(ranker, builder)
        reranker._config_dir = next(iter(sources.users_folders), None)
        return reranker

    def with_settings(self, **settings: Any) -> "Reranker":
        """A reranker with other settings, as in `m=20`, which shares this one's loaded models."""
        if self._overrides is None:
            raise GccpError("Only a reranker from Reranker.load can be given other settings.")
        kept = [override for override in self._overrides if override_key(override) not in settings]
        overrides = [*kept, *(as_override(*pair) for pair in settings.items())]
        return self.from_overrides(overrides, self._config_dir, dict(self.builder.used))

    def setting(self, key: str) -> Any:
        """The value of a setting, as `with_settings` takes it. A choice is given by its name."""
        config = self.builder.config
        if key in ("anchor", "aggregation"):
            return config[key][f"_{key}_"]
        for override in self._overrides or ():
            if key == override_key(override) and key in ("model", "method"):
                return parsed(override).value()
        for keys, value in nodes(config):
            if ".".join(map(str, keys)) == key:
                return value
        raise GccpError(f"This reranker has no setting {key}: see docs/configuration.md.")

    @property
    def builder(self) -> Builder:
        """What made the ranker. It has the resolved settings as `config`."""
        if self._builder is None:
            raise GccpError(f"Pass the result of Reranker.load, not {self!r}.")
        return self._builder

    @property
    def backends(self) -> list[Backend[Any]]:
        """The models that the method asks."""
        return list(self.builder.used.values())

    @property
    def name(self) -> str:
        """The method and its models."""
        return "-".join([self.ranker.name, *(backend.label for backend in self.backends)])

    @property
    def hash(self) -> str:
        """A hash of all that decides a ranking: the settings, the models and any edited code."""
        return reranker_hash(self.builder.method_identity(), self.ranker.reading.identity())

    def rerank(
        self,
        query: str,
        passages: Iterable[str],
        scores: Iterable[float] | None = None,
        top_k: int | None = None,
    ) -> Hits:
        """Ranks the passages for one query.

        Args:
            query: The query's text.
            passages: Their texts, in the first stage's order. There may be up to 5,000.
            scores: The first stage's score for each passage, if it is known. Higher is better, so
                pass the negatives of distances.
            top_k: How many hits to return. By default all are returned.

        Returns:
            The hits, best first.

        Raises:
            GccpError: If the input is malformed, the model fails, or it cannot read the text.

        Warns:
            GccpWarning: If the ranking rests on weak evidence, as when passages were cut or unread.
        """
        return self._rerank([query], [passages], [scores], top_k)[0]

    def rerank_many(
        self,
        queries: Iterable[str],
        passages: Iterable[Iterable[str]],
        scores: Iterable[Iterable[float] | None] | None = None,
        top_k: int | None = None,
    ) -> list[Hits]:
        """Ranks the passages of several queries, which is faster than one call for each.

        Args:
            queries: The queries' texts.
            passages: A list of passages for each query.
            scores: A list of first-stage scores, or None, for each query.
            top_k: How many hits to return for each query. By default all are returned.

        Returns:
            Each query's hits, in the order of `queries`.

        Raises:
            GccpError: In the cases that `rerank` names, and if the lists differ in number.
        """
        return self._rerank(queries, passages, scores, top_k)

    def _rerank(self, queries: Any, passages: Any, scores: Any, top_k: Any) -> list[Hits]:
        if top_k is not None:
            top_k = whole_number("top_k", int(top_k) if isinstance(top_k, np.integer) else top_k)
        texts = listed("queries", queries)
        lists = [listed("passages", group) for group in listed("passages", passages)]
        first_stages = [None] * len(texts) if scores is None else listed("scores", scores)
        if not len(texts) == len(lists) == len(first_stages):
            raise GccpError(
                f"Give each of the {len(texts)} queries one list of passages and scores."
            )
        checked = list(map(checked_query, texts, lists, first_stages))
        with self._calls:
            outcomes = rank_all(self.ranker, checked)
        results = self.results(outcomes, lists, top_k)
        if results.warnings:
            warnings.warn(" ".join(results.warnings), GccpWarning, stacklevel=3)
        return results.hits

    def results(
        self, outcomes: Sequence[Outcome], passages: Sequence[Sequence[str]], top_k: int | None
    ) -> Results:
        """Turns ranked queries into hits. `passages` are each query's, as the caller gave them."""
        return results_of(self.ranker, outcomes, passages, top_k, keeps_order=self._is_from_run)


def _empty_reranker(kind: type[Reranker], config_dir: Path | None) -> Reranker:
    if config_dir and str(config_dir) not in sys.path:
        sys.path.append(str(config_dir))
    reranker = object.__new__(kind)
    reranker._calls = threading.RLock()
    return reranker
