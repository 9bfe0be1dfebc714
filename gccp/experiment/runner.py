"""Carries out jobs, one after another."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from gccp._internal.digest import digest
from gccp._internal.files import slug
from gccp.data.types import Collection, Query
from gccp.errors import GccpError
from gccp.experiment.finished import identities_on_any_device, reason_to_redo, reuse, stored_run
from gccp.experiment.job import Job
from gccp.experiment.reaggregation import RecentComponents
from gccp.experiment.scoring import Scorer
from gccp.runs.code import edited_files, refuse_late_edits
from gccp.runs.identity import Identity, data_identity
from gccp.runs.read import StoredRun
from gccp.runs.write import RunWriter
from gccp.scheduling.diagnostics import diagnose

log = logging.getLogger(__name__)


class Runner:
    """Keeps the last dataset, the loaded models and recent scores from one job to the next."""

    def __init__(self) -> None:
        self._scorer = Scorer()
        self.backends = self._scorer.backends
        self.close = self._scorer.close
        self._recent = RecentComponents()
        self._last_loaded: tuple[str, Collection] | None = None
        self._data_identity: Identity | None = None

    def carry_out(self, job: Job) -> Path | None:
        """Returns the run's folder, which may exist already. A shard only fills the cache."""
        log.debug("Settings: %s", job.config)
        collection = self.collection(job)
        queries = job.candidates(collection.queries)
        if job.shard is not None:
            count = len(self._scorer.rank(job, queries[job.shard :: job.shards]))
            log.info("Shard %d of %d is in the cache: %d queries.", job.shard, job.shards, count)
            return None
        identity = self.identity(job)
        edited = edited_files(identity["method"])
        if edited:
            log.info("You edited these files, so this is a new run: %s.", ", ".join(edited))
        run = stored_run(job, identity)
        reason = reason_to_redo(run) if run and not job.overwrite else None
        if reason:
            log.warning("Making %s again. %s.", run and run.folder, reason)
        if run and not (reason or job.overwrite):
            reuse(run, job, collection)
        else:
            run = self._make(job, identity, queries, run)
        for level, kind in ((logging.INFO, "notes"), (logging.WARNING, "warnings")):
            for line in run.evidence.get(kind, ()):
                log.log(level, "%s %s: %s", job.dataset.name, run.title, line)
        return run.folder

    def finished_runs(self, jobs: Sequence[Job], is_here: bool = True) -> dict[Job, StoredRun]:
        """The jobs that are done. `is_here` is False if a launcher would run them elsewhere."""
        done = {}
        for job in sorted(jobs, key=_collection_key):  # so that each dataset is read once
            has_runs = (job.output_dir / slug(job.dataset.name)).is_dir()
            if job.overwrite or job.shard is not None or not (has_runs and job.dataset.is_ready()):
                continue
            with suppress(GccpError):  # the job will meet this error too, and report it
                job.candidates(self.collection(job).queries)  # which sets a fusion's depth
                here = self.identity(job)
                for identity in [here] if is_here else identities_on_any_device(job, here):
                    run = stored_run(job, identity)
                    if run and not reason_to_redo(run):
                        done[job] = run
        return done

    def collection(self, job: Job) -> Collection:
        """The job's queries, candidates and judgments."""
        if job.ranker.needs_text:
            job.dataset.require_text()
        key = _collection_key(job)
        if self._last_loaded is None or self._last_loaded[0] != key:
            # The last dataset is dropped first, so that two are never in memory.
            self._last_loaded = self._data_identity = None
            self._last_loaded = key, job.dataset.load(job.depth, job.limit, job.ranker.reads_text)
        return self._last_loaded[1]

    def identity(self, job: Job) -> Identity:
        """All that decides the hash of the job's run."""
        collection = self.collection(job)
        self._data_identity = self._data_identity or data_identity(collection)
        return job.identity(self._data_identity)

    def _make(
        self, job: Job, identity: Identity, queries: Sequence[Query], replaced: StoredRun | None
    ) -> StoredRun:
        collection = self.collection(job)
        writer = RunWriter(job.output_dir, job.description, identity, collection, job.label)
        provenance: dict[str, Any] = {
            "defaults": job.defaults,
            "overrides": job.overrides,
            "config_dirs": list(map(str, job.config_dirs)),
            "models": [backend.provenance() for backend in job.backends.values()],
        }
        writer.start(provenance)
        outcomes = self._recent.reaggregated(job, identity)
        if outcomes is None:
            outcomes = self._scorer.rank(job, queries)
            self._recent.keep(job, identity, outcomes)
        refuse_late_edits()
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        diagnostics = diagnose(evidence, job.cuts_as_in_paper)
        # Only now is it known how each model ran.
        provenance["models"] = [backend.provenance() for backend in job.backends.values()]
        provenance["processes"] = self._scorer.processes
        return writer.finish(provenance, job.config, job.ranker, outcomes, diagnostics, replaced)


def _collection_key(job: Job) -> str:
    return digest([job.config["dataset"], job.depth, job.limit, job.ranker.reads_text])
