"""The command line: `python run.py` in a checkout, `gccp` once installed."""

import argparse
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

import yaml

import gccp
from gccp.config.composer import GROUPS, Composer, with_quoted_paths
from gccp.errors import GccpError
from gccp.experiment import console
from gccp.experiment.grid import expand, experiments
from gccp.experiment.job import Job
from gccp.experiment.launch import launch, wants_launcher
from gccp.experiment.plan import plan
from gccp.experiment.runner import Runner
from gccp.experiment.shards import process_count, process_rank
from gccp.store.read import StoredRun

EXAMPLES = """\
examples:
  python run.py model=flan-t5-base dataset=dl19 method=pagc-qyg limit=5
  python run.py -m model=flan-ul2 anchor=spectral,top,random
  python run.py dataset=local dataset.path=my/folder method=gccp m=20 z=5
  python run.py -m experiment=table1 action=plan"""


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    options = parser.parse_intermixed_args(arguments)
    console.start_logging()
    try:
        composer = Composer(options.config_dir)
        if composer.config_dir:
            sys.path.append(str(composer.config_dir))  # a user's module may lie beside its YAML
        if options.help:
            print(_help(parser, composer))
            return
        runs = expand(composer, list(map(with_quoted_paths, options.overrides)), options.multirun)
        if options.cfg:
            print(yaml.safe_dump_all(map(composer.compose, runs), sort_keys=False), end="")
            return
        failures = _carry_out(composer, runs)
    except GccpError as error:
        failures = [error]
    except KeyboardInterrupt:
        print("Interrupted. Run the same command to go on from the cached scores.", file=sys.stderr)
        sys.exit(130)
    if failures:
        sys.exit("\n".join(dict.fromkeys(f"error: {failure}" for failure in failures)))


def _carry_out(composer: Composer, runs: Sequence[Sequence[str]]) -> list[GccpError]:
    runner = Runner()
    jobs = _checked_jobs(composer, runs, runner)
    if any(override.lstrip("+~").startswith("hydra") for override in runs[0]):
        composer.load(runs[0])  # checks Hydra's own settings
    if jobs[0].action == "plan":
        print(plan(jobs, runner))
        return []
    results: Sequence[Path | GccpError | None]
    if wants_launcher(jobs[0]) and jobs[0].action == "run":
        results = launch(composer, jobs)
    else:
        # A model's runs stay together, so that it loads once, and so do a dataset's.
        models = list(dict.fromkeys(tuple(job.backends) for job in jobs))
        datasets = list(dict.fromkeys(job.dataset.name for job in jobs))
        order = sorted(
            jobs, key=lambda j: (models.index(tuple(j.backends)), datasets.index(j.dataset.name))
        )
        by_job = {job: _attempt(runner, job, alone=len(jobs) == 1) for job in order}
        results = [by_job[job] for job in jobs]
    if process_rank() == 0:
        _report(
            runner,
            {
                folder: job
                for job, folder in zip(jobs, results, strict=True)
                if isinstance(folder, Path)
            },
        )
    return [result for result in results if isinstance(result, GccpError)]


def _checked_jobs(composer: Composer, runs: Sequence[Sequence[str]], runner: Runner) -> list[Job]:
    """Every run is built before any begins. Those with a new value go first, to fail at once."""
    seen: set[str] = set()
    novel = []
    for at, run in enumerate(runs):
        if not seen.issuperset(run):
            novel.append(at)
            seen.update(run)
    built = {
        at: Job(composer, runs[at], runner.backends)
        for at in dict.fromkeys([*novel, *range(len(runs))])
    }
    jobs = (built[at] for at in range(len(runs)))
    return list({(job.key, job.output_dir): job for job in jobs}.values())


def _attempt(runner: Runner, job: Job, alone: bool) -> Path | GccpError | None:
    """One run's failure does not cost a sweep its others."""
    try:
        if job.action == "prepare":
            job.dataset.prepare()
            print(f"{job.dataset.name} is ready.")
            return None
        return runner.run(job)
    except GccpError as error:
        # Processes that go on without each other would fall out of step.
        if alone or process_count() > 1:
            raise
        console.log.warning("%s %s failed: %s", job.dataset.name, job.description.title, error)
        return error


def _report(runner: Runner, finished: dict[Path, Job]) -> None:
    runs = [StoredRun(folder) for folder in finished]
    if shown := next(
        (run for run in runs if finished[run.folder].show_anchor and run.anchors), None
    ):
        query = next(
            q for q in runner.collection(finished[shown.folder]).queries if q.id in shown.anchors
        )
        print(console.anchor_example(query.text, next(iter(shown.anchors[query.id][0].values()))))
    if runs:
        print(console.summary(runs))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=gccp.__doc__, add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    parser.add_argument("-m", "--multirun", action="store_true", help="sweep over values: a=1,2")
    parser.add_argument("-c", "--cfg", choices=["job"], help="print the resolved settings and stop")
    parser.add_argument("-cd", "--config-dir", help="a folder of your own configs")
    parser.add_argument("-h", "--help", action="store_true", help="show this help")
    parser.add_argument("--version", action="version", version=gccp.__version__)
    return parser


def _help(parser: argparse.ArgumentParser, composer: Composer) -> str:
    choices = {group: composer.choices(group) for group in (*GROUPS, "sweep")}
    choices["experiment"] = list(experiments(composer))
    groups = (
        textwrap.fill(
            ", ".join(names),
            96,
            initial_indent=f"  {group:13}",
            subsequent_indent=" " * 15,
            break_on_hyphens=False,
        )
        for group, names in choices.items()
    )
    defaults = {k: v for k, v in composer.compose([]).items() if k not in (*GROUPS, "prompts")}
    settings = textwrap.indent(
        yaml.safe_dump(defaults, sort_keys=False, default_flow_style=None), "  "
    )
    return "\n".join(
        [parser.format_help(), "choices:", *groups, "\nother settings:", settings, EXAMPLES]
    )
