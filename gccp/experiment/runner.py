"""Carries out jobs, one after another."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from gccp._internal.digest import digest
from gccp._internal.files import check_writable
from gccp.data.types import Collection, Query
from gccp.experiment.finished import bring_up_to_date, reason_to_redo
from gccp.experiment.job import Job
from gccp.experiment.processes import from_all, process_count, process_rank
from gccp.experiment.reaggregation import RecentComponents
from gccp.experiment.scoring import Scorer
from gccp.runs.code import edited_files
from gccp.runs.identity import Identity, data_identity, run_hash
from gccp.runs.measures import beyond_the_lists, difference_by_ties, warn_of_grade_one
from gccp.runs.read import StoredRun, find_folder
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

    def run(self, job: Job) -> Path:
        """Gives the run's folder, which may be there already."""
        collection = self.collection(job)
        queries = job.candidates(collection.queries)
        identity = job.identity(self.data_identity(job))
        _warn_beforehand(job, identity, collection, queries)
        # The first process decides for all, or they would wait for each other in vain.
        stored, is_done = from_all(_stored_run(job, identity, collection))[0]
        if stored and is_done:
            if process_rank() == 0:
                log.info("Done before: %s", stored)
                for measure in bring_up_to_date(StoredRun(stored), job, collection):
                    log.warning("Corrected %s in %s, which had a wrong value.", measure, stored)
                _report_evidence(job, StoredRun(stored), collection)
            return stored
        description = job.description.behind(collection.first_stage)
        folder = stored or job.output_dir / description.folder(run_hash(identity))
        check_writable(job.output_dir)
        if process_rank() == 0:
            mark_started(job.output_dir, _record(job, identity, collection, process_count()))
        outcomes = self._recent.reaggregated(job, identity)
        if outcomes is None:
            outcomes = self._scorer.rank(job, queries)
            self._recent.keep(job, identity, outcomes)
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        diagnostics = diagnose(evidence, job.ranker.reading.long_documents, job.cuts_as_in_paper)
        if process_rank() == 0:
            record = _record(job, identity, collection, self._scorer.processes)
            replaces = stored is not None
            write_output(folder, record, job.ranker, outcomes, diagnostics, collection, replaces)
            unmark_started(job.output_dir, record)
            _report_evidence(job, StoredRun(folder), collection)
        return folder

    def score_shard(self, job: Job) -> int:
        """Scores the job's share of the queries into the cache, and gives their number."""
        queries = job.candidates(self.collection(job).queries)
        return len(self._scorer.rank(job, queries[job.shard :: job.shards]))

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


def _stored_run(job: Job, identity: Identity, collection: Collection) -> tuple[Path | None, bool]:
    """The folder with this run's hash, if there is one, and whether it can be used as it is."""
    folder = find_folder(job.output_dir, job.dataset.name, run_hash(identity))
    if folder is None or job.overwrite or process_rank() > 0:
        return folder, False
    reason = reason_to_redo(StoredRun(folder))
    if reason:
        log.warning("Making %s again. %s.", folder, reason)
    return folder, reason is None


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
        message = "This run has a version of its own, since these files are not as shipped: %s."
        log.info(message, ", ".join(edited))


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
