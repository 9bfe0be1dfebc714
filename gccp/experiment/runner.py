"""Carries out jobs, one after another."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gccp.config.build import Backends
from gccp.data.roles.runs import read_run
from gccp.data.types import Candidate, Collection, Qrels, Query
from gccp.digest import digest
from gccp.evaluation import evaluate, warn_of_grade_one
from gccp.experiment.job import Job
from gccp.experiment.shards import from_all, process_count, process_rank
from gccp.files import check_writable
from gccp.progress import progress_bar
from gccp.scheduling.scheduler import Outcome, rank_each
from gccp.scheduling.verdict import judge, refuse_unreadable
from gccp.spool import SpooledList
from gccp.store.read import FORMAT, StoredRun
from gccp.store.write import Record, write_output

log = logging.getLogger(__name__)


class Runner:
    def __init__(self) -> None:
        self.backends: Backends = {}
        self._last_loaded: tuple[str, Collection] | None = None
        self._is_reused = False

    def run(self, job: Job) -> Path:
        """Gives the run's folder, which may be there already."""
        collection = self.collection(job)
        # Files announce themselves as they are read, so only a later run has to repeat it.
        for one in collection.inputs if self._is_reused else ():
            log.info("%s", one)
        self._is_reused = True
        judgments = [Path(one.path or "").name for one in collection.inputs if one.role == "qrels"]
        names = [job.dataset.name, str(job.config["dataset"].get("id")), *judgments]
        warn_of_grade_one(names, collection.qrels, job.measures)
        queries = job.ranker.choose_candidates(collection.queries, job.depth)
        identity = _identity(job, collection)
        folder = job.output_dir / job.description.folder(digest(identity))
        # The first process decides for all, or they would wait for each other in vain.
        if from_all(folder.is_dir())[0]:
            if process_rank() == 0:
                log.info("Done before: %s", folder)
                _tell(job, StoredRun(folder))
                _check_old_metrics(job, StoredRun(folder), collection.qrels)
            return folder
        check_writable(job.output_dir)
        for key, backend in self.backends.items():
            if job.backends and key not in job.backends:
                backend.unload()
        refuse_unreadable(job.backends.values(), [q.text for q in queries if q.candidates])
        outcomes = _rank_in_shards(job, queries)
        evidence = [(outcome.query.id, outcome.ledger.evidence) for outcome in outcomes]
        verdict = judge(evidence, job.cuts_as_in_paper, bool(job.ranker.window))
        if process_rank() == 0:
            record = _record(job, identity, collection)
            write_output(folder, record, job.ranker, outcomes, verdict, collection.qrels)
            _tell(job, StoredRun(folder))
        return folder

    def collection(self, job: Job) -> Collection:
        key = digest([job.config["dataset"], job.depth, job.limit, job.ranker.reads_text])
        if job.ranker.needs_text:
            job.dataset.require_text()
        if self._last_loaded is None or self._last_loaded[0] != key:
            self._is_reused = False
            self._last_loaded = None  # so that two are never in memory
            self._last_loaded = key, job.dataset.load(job.depth, job.limit, job.ranker.reads_text)
        return self._last_loaded[1]


def _tell(job: Job, run: StoredRun) -> None:
    for level, kind in ((logging.INFO, "notes"), (logging.WARNING, "warnings")):
        for line in run.evidence.get(kind, ()):
            log.log(level, "%s %s: %s", job.dataset.name, job.description.title, line)


def _check_old_metrics(job: Job, run: StoredRun, qrels: Qrels) -> None:
    """gccp 0.1 computed all measures together, which could spoil one, and averaged the counts."""
    if run.evidence or len(job.measures) == 1 or job.ranker.draws > 1:
        return
    right = evaluate([read_run(run.path("run.trec"))], qrels, job.measures)["mean"]
    for measure, value in right.items():
        if abs(value - run.metrics["mean"].get(measure, 0)) > 1e-9:
            message = "%s holds a wrong %s; the right value is %.4f. Delete the folder to redo it."
            log.warning(message, run.folder, measure, value)


def _identity(job: Job, collection: Collection) -> dict[str, Any]:
    """All that decides what is in the run's folder."""
    queries = collection.queries
    identity = {
        "format": FORMAT,
        "method": job.method_identity(),
        "candidates": digest(
            [digest([q.id, q.text, [c[:2] for c in q.candidates], q.below_depth]) for q in queries]
        ),
        "passages": digest([digest([c.text for c in q.candidates]) for q in queries]),
        "qrels": digest(collection.qrels),
        "measures": sorted(job.measures),
        **job.reading,
    }
    if job.timing == "latency":
        identity["latency_on"] = [backend.hardware() for backend in job.backends.values()]
    return identity


def _record(job: Job, identity: dict[str, Any], collection: Collection) -> Record:
    return Record(
        description=job.description,
        key=job.key,
        identity=identity,
        overrides=job.overrides,
        config=job.config,
        measures=job.measures,
        models=[backend.provenance() for backend in job.backends.values()],
        processes=process_count(),
        inputs=collection.inputs,
    )


def _rank_in_shards(job: Job, queries: Sequence[Query]) -> Sequence[Outcome]:
    rank, count = process_rank(), process_count()
    own = queries[rank::count]
    about = job.description
    total = sum(job.ranker.expected_prompts(len(q.candidates)) for q in own if q.candidates)
    title = f"{about.dataset} {about.title}"
    log.info("Running %s%s", title, f" with {about.model}" if about.models else "")
    with progress_bar(description=title, total=total, unit="prompt", shown=rank == 0) as bar:

        def progress(done: int) -> None:
            bar.total = max(bar.total, bar.n + done)  # a sort's count is only an estimate
            bar.update(done)

        outcomes = rank_each(job.ranker, own, job.timing == "latency", progress)
        shards = from_all(SpooledList(map(_without_texts, outcomes)))
    if count == 1:
        return shards[0]
    return SpooledList(shards[at % count][at // count] for at in range(len(queries)))


def _without_texts(outcome: Outcome) -> Outcome:
    candidates = tuple(Candidate(one.id, one.score) for one in outcome.query.candidates)
    return replace(outcome, query=outcome.query._replace(candidates=candidates))
