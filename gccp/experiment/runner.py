"""Carries out jobs, one after another."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from gccp.config.build import Backends
from gccp.data.types import Candidate, Collection, Query
from gccp.digest import digest
from gccp.evaluation import beyond_the_lists, difference_by_ties, warn_of_grade_one
from gccp.experiment.finished import bring_up_to_date, reason_to_redo
from gccp.experiment.job import Job
from gccp.experiment.processes import from_all, process_count, process_rank
from gccp.files import check_writable
from gccp.progress import progress_bar
from gccp.scheduling.diagnostics import diagnose, refuse_unreadable
from gccp.scheduling.scheduler import Outcome, rank_each
from gccp.spool import SpooledList
from gccp.store.code import edited_files
from gccp.store.identity import Identity, data_identity, run_hash
from gccp.store.read import StoredRun, find_folder
from gccp.store.write import Record, mark_started, unmark_started, write_output

log = logging.getLogger(__name__)


class Runner:
    def __init__(self) -> None:
        self.backends: Backends = {}
        self._last_loaded: tuple[str, Collection] | None = None
        self._data_identity: Identity | None = None
        self._logged: set[str] = set()

    def run(self, job: Job) -> Path:
        """Gives the run's folder, which may be there already."""
        collection = self.collection(job)
        queries = job.ranker.choose_candidates(collection.queries, job.depth)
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
            mark_started(job.output_dir, _record(job, identity, collection))
        outcomes = self._rank(job, queries)
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        diagnostics = diagnose(evidence, job.cuts_as_in_paper, bool(job.ranker.window))
        if process_rank() == 0:
            record = _record(job, identity, collection)
            replaces = stored is not None
            write_output(folder, record, job.ranker, outcomes, diagnostics, collection, replaces)
            unmark_started(job.output_dir, record)
            _report_evidence(job, StoredRun(folder), collection)
        return folder

    def score_shard(self, job: Job) -> int:
        """Scores the job's share of the queries into the cache, and gives their number."""
        queries = job.ranker.choose_candidates(self.collection(job).queries, job.depth)
        return len(self._rank(job, queries[job.shard :: job.shards]))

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

    def _rank(self, job: Job, queries: Sequence[Query]) -> Sequence[Outcome]:
        for key, backend in self.backends.items():
            if job.backends and key not in job.backends:
                backend.unload()
        refuse_unreadable(job.backends.values(), [q.text for q in queries if q.candidates])
        return _rank_in_all_processes(job, queries)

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
    reason = reason_to_redo(StoredRun(folder), collection)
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
    if job.description.variant == "bm25" and collection.qrels:
        line = difference_by_ties(collection.run, collection.qrels, run.metrics["mean"])
        if line:
            log.info("%s", line)


def _record(job: Job, identity: Identity, collection: Collection) -> Record:
    return Record(
        description=job.description,
        label=job.label,
        key=job.key,
        identity=identity,
        overrides=job.overrides,
        config=job.config,
        measures=job.measures,
        models=[backend.provenance() for backend in job.backends.values()],
        processes=process_count(),
        queries=len(collection.queries),
        inputs=collection.inputs,
        first_stage=collection.first_stage,
    )


def _rank_in_all_processes(job: Job, queries: Sequence[Query]) -> Sequence[Outcome]:
    rank, count = process_rank(), process_count()
    share = queries[rank::count]
    about = job.description
    total = sum(job.ranker.expected_prompts(len(q.candidates)) for q in share if q.candidates)
    title = f"{about.dataset} {about.title}"
    if job.shard is not None:
        title += f", shard {job.shard} of {job.shards}"
    log.info("Running %s%s", title, f" with {about.model}" if about.models else "")
    with progress_bar(description=title, total=total, unit="prompt", shown=rank == 0) as bar:

        def progress(done: int) -> None:
            bar.total = max(bar.total, bar.n + done)  # a sort's count is only an estimate
            bar.update(done)

        outcomes = rank_each(job.ranker, share, job.timing == "latency", progress)
        shares = from_all(SpooledList(map(_without_texts, outcomes)))
    if count == 1:
        return shares[0]
    return SpooledList(shares[number % count][number // count] for number in range(len(queries)))


def _without_texts(outcome: Outcome) -> Outcome:
    candidates = tuple(Candidate(c.id, c.score) for c in outcome.query.candidates)
    return replace(outcome, query=outcome.query._replace(candidates=candidates))
