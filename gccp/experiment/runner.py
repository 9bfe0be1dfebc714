"""Carries out jobs, one after another."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gccp._internal.digest import digest
from gccp._internal.files import check_writable
from gccp.data.types import Collection, Query
from gccp.experiment.finished import reason_to_redo, reuse, stored_run
from gccp.experiment.job import Job
from gccp.experiment.reaggregation import RecentComponents
from gccp.experiment.scoring import Scorer
from gccp.runs.code import edited_files, refuse_late_edits
from gccp.runs.identity import Identity, data_identity, run_hash
from gccp.runs.measures import beyond_the_lists, difference_by_ties, warn_of_grade_one
from gccp.runs.read import StoredRun
from gccp.runs.write import Record, mark_started, unmark_started, write_output
from gccp.scheduling.diagnostics import diagnose

log = logging.getLogger(__name__)


class Runner:
    def __init__(self) -> None:
        self._scorer = Scorer()
        self.backends = self._scorer.backends
        self._recent = RecentComponents()
        self._last_loaded: tuple[str, Collection] | None = None
        self._data_identity: Identity | None = None
        self._logged: set[str] = set()

    def carry_out(self, job: Job) -> Path | None:
        """Gives the run's folder, which may be there already. A shard only fills the cache."""
        collection = self.collection(job)
        queries = job.candidates(collection.queries)
        if job.shard is not None:
            count = len(self._scorer.rank(job, queries[job.shard :: job.shards]))
            log.info("Shard %d of %d is in the cache: %d queries.", job.shard, job.shards, count)
            return None
        identity = job.identity(self.data_identity(job))
        _warn_beforehand(job, identity, collection, queries)
        run = stored_run(job, identity)
        reason = reason_to_redo(run) if run and not job.overwrite else None
        if reason:
            log.warning("Making %s again. %s.", run and run.folder, reason)
        if run and not (reason or job.overwrite):
            reuse(run, job, collection)
            folder = run.folder
        else:
            folder = self._make(job, identity, queries, run)
        _report_evidence(job, StoredRun(folder), collection)
        return folder

    def _make(
        self, job: Job, identity: Identity, queries: Sequence[Query], replaced: StoredRun | None
    ) -> Path:
        collection = self.collection(job)
        name = job.description.behind(collection.first_stage).folder(run_hash(identity))
        folder = replaced.folder if replaced else job.output_dir / name
        check_writable(job.output_dir)
        mark_started(job.output_dir, _record(job, identity, collection, 1))
        outcomes = self._recent.reaggregated(job, identity)
        if outcomes is None:
            outcomes = self._scorer.rank(job, queries)
            self._recent.keep(job, identity, outcomes)
        refuse_late_edits()
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        diagnostics = diagnose(evidence, job.ranker.reading.long_documents, job.cuts_as_in_paper)
        record = _record(job, identity, collection, self._scorer.processes)
        write_output(folder, record, job.ranker, outcomes, diagnostics, collection, bool(replaced))
        unmark_started(job.output_dir, record)
        return folder

    def close(self) -> None:
        """Ends the workers."""
        self._scorer.close()

    def collection(self, job: Job) -> Collection:
        key = digest([job.config["dataset"], job.depth, job.limit, job.ranker.reads_text])
        with self._each_line_once():
            if job.ranker.needs_text:
                job.dataset.require_text()
            if self._last_loaded is None or self._last_loaded[0] != key:
                # The last dataset goes first, so that two are never in memory.
                self._last_loaded = self._data_identity = None
                collection = job.dataset.load(job.depth, job.limit, job.ranker.reads_text)
                self._last_loaded = key, collection
        return self._last_loaded[1]

    def data_identity(self, job: Job) -> Identity:
        collection = self.collection(job)
        self._data_identity = self._data_identity or data_identity(collection)
        return self._data_identity

    @contextmanager
    def _each_line_once(self) -> Iterator[None]:
        """A sweep reads a dataset again for another depth or model, and has nothing new to say."""
        before = frozenset(self._logged)

        def is_new(record: logging.LogRecord) -> bool:
            self._logged.add(line := record.getMessage())
            return line not in before

        handlers = list(logging.getLogger().handlers)
        for handler in handlers:
            handler.addFilter(is_new)
        try:
            yield
        finally:
            for handler in handlers:
                handler.removeFilter(is_new)


def _warn_beforehand(
    job: Job, identity: Identity, collection: Collection, queries: Sequence[Query]
) -> None:
    judgments = [table.path or "" for table in collection.inputs if table.role == "qrels"]
    names = [job.dataset.name, str(job.config["dataset"].get("id"))]
    names += [Path(path).name for path in judgments]
    warn_of_grade_one(names, collection.qrels, job.measures)
    if len(job.measures) > 1:
        longest = max(len(query.candidates) + len(query.below_depth) for query in queries)
        for line in beyond_the_lists(job.measures, longest):
            log.warning("%s", line)
    edited = edited_files(identity["method"])
    if edited:
        log.info("You edited these files, so this is a new run: %s.", ", ".join(edited))


def _report_evidence(job: Job, run: StoredRun, collection: Collection) -> None:
    for level, kind in ((logging.INFO, "notes"), (logging.WARNING, "warnings")):
        for line in run.evidence.get(kind, ()):
            log.log(level, "%s %s: %s", job.dataset.name, run.title, line)
    is_from_file = any(table.role == "run" and table.path for table in collection.inputs)
    if job.description.variant == "bm25" and collection.qrels and is_from_file:
        line = difference_by_ties(collection.run, collection.qrels, run.metrics["mean"])
        if line:
            log.info("%s", line)


def _record(job: Job, identity: Identity, collection: Collection, processes: int) -> Record:
    return Record(
        description=job.description,
        label=job.label,
        defaults=job.defaults,
        identity=identity,
        overrides=job.overrides,
        config=job.config,
        measures=job.measures,
        models=[backend.provenance() for backend in job.backends.values()],
        processes=processes,
        queries=len(collection.queries),
        inputs=collection.inputs,
        first_stage=collection.first_stage,
        judged=len(collection.qrels),
        config_dirs=list(map(str, job.config_dirs)),
    )
