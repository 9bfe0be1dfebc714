"""Carries out jobs, one after another."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from gccp.config.build import Backends
from gccp.data.formats.runs import read_trec_run
from gccp.data.types import Candidate, Collection, Qrels, Query
from gccp.digest import digest
from gccp.evaluation import evaluate, warn_of_grade_one
from gccp.experiment.job import Job
from gccp.experiment.processes import from_all, process_count, process_rank
from gccp.files import check_writable
from gccp.progress import progress_bar
from gccp.scheduling.diagnostics import diagnose, refuse_unreadable
from gccp.scheduling.scheduler import Outcome, rank_each
from gccp.spool import SpooledList
from gccp.store.identity import Identity, data_identity, run_hash
from gccp.store.read import StoredRun, find_folder
from gccp.store.write import Record, mark_started, unmark_started, write_label, write_output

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
        judgments = [
            Path(table.path or "").name for table in collection.inputs if table.role == "qrels"
        ]
        names = [job.dataset.name, str(job.config["dataset"].get("id")), *judgments]
        warn_of_grade_one(names, collection.qrels, job.measures)
        queries = job.ranker.choose_candidates(collection.queries, job.depth)
        identity = job.identity(self.data_identity(job))
        # The first process decides for all, or they would wait for each other in vain.
        done = from_all(find_folder(job.output_dir, job.dataset.name, run_hash(identity)))[0]
        if done and not job.overwrite:
            if process_rank() == 0:
                log.info("Done before: %s", done)
                write_label(done, job.label)
                _tell(job, StoredRun(done))
                _check_old_metrics(job, StoredRun(done), collection.qrels)
            return done
        folder = done or job.output_dir / job.description.folder(run_hash(identity))
        check_writable(job.output_dir)
        if process_rank() == 0:
            mark_started(job.output_dir, _record(job, identity, collection))
        outcomes = self._rank(job, queries)
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        diagnostics = diagnose(evidence, job.cuts_as_in_paper, bool(job.ranker.window))
        if process_rank() == 0:
            record = _record(job, identity, collection)
            write_output(folder, record, job.ranker, outcomes, diagnostics, collection)
            unmark_started(job.output_dir, record)
            _tell(job, StoredRun(folder))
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


def _tell(job: Job, run: StoredRun) -> None:
    for level, kind in ((logging.INFO, "notes"), (logging.WARNING, "warnings")):
        for line in run.evidence.get(kind, ()):
            log.log(level, "%s %s: %s", job.dataset.name, job.description.title, line)


def _check_old_metrics(job: Job, run: StoredRun, qrels: Qrels) -> None:
    """gccp 0.1 computed all measures together, which could spoil one, and averaged the counts."""
    if run.evidence or len(job.measures) == 1 or job.ranker.draws > 1:
        return
    right = evaluate([read_trec_run(run.path("run.trec"))], qrels, job.measures)["mean"]
    for measure, value in right.items():
        if abs(value - run.metrics["mean"].get(measure, 0)) > 1e-9:
            message = "%s holds a wrong %s; the right value is %.4f. Add overwrite=true to redo it."
            log.warning(message, run.folder, measure, value)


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
