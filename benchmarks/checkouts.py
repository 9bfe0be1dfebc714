"""Runs programs with the gccp of any checkout, so that two versions can be timed side by side."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from gccp.data.types import Query

ROOT = Path(__file__).parents[1]
# These import gccp's public names only, or what every release has.
PROGRAMS = Path(__file__).with_name("programs")


class Finished(NamedTuple):
    output: str
    seconds: float
    cpu_seconds: float


class Checkout(NamedTuple):
    name: str
    folder: Path
    python: str

    def papers_reading(self) -> dict[str, Any]:
        """The settings that give every version the paper's prompts."""
        settings = {"max_tokens.doc": 128, "max_tokens.query": 128, "long_documents": "cut"}
        # Not every version has this setting.
        if "adapt_text" in yaml.safe_load((self.folder / "conf/config.yaml").read_bytes()):
            settings["adapt_text"] = False
        return settings

    def start(self, command: Sequence[object], **options: Any) -> "subprocess.Popen[str]":
        """`python` as the first word stands for this checkout's interpreter."""
        words = [self.python if command[0] == "python" else str(command[0]), *map(str, command[1:])]
        path = os.pathsep.join(filter(None, [str(self.folder), os.environ.get("PYTHONPATH")]))
        variables = {**os.environ, "PYTHONPATH": path, **options.pop("env", {})}
        return subprocess.Popen(words, cwd=self.folder, env=variables, text=True, **options)

    def run(self, *command: object, **variables: str) -> Finished:
        with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as log:
            start = time.perf_counter()
            process = self.start(command, stdout=output, stderr=log, env=variables)
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
            process.returncode = os.waitstatus_to_exitcode(status)
            output.seek(0)
            log.seek(0)
            if process.returncode:
                raise RuntimeError(f"{command} failed in {self.folder}:\n{log.read()[-2000:]}")
            return Finished(output.read(), seconds, usage.ru_utime + usage.ru_stime)


THIS = Checkout("this checkout", ROOT, sys.executable)


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--against", type=Path, help="another checkout, such as a release")
    parser.add_argument("--python", default=sys.executable, help="the other one's interpreter")


def others(options: argparse.Namespace) -> list[Checkout]:
    folder = options.against and options.against.resolve()
    return [Checkout(folder.name, folder, options.python)] if folder else []


def as_json(queries: Sequence[Query]) -> str:
    """The arguments of `Reranker.rerank_many`."""
    passages = [[candidate.text for candidate in query.candidates] for query in queries]
    scores = [[candidate.score for candidate in query.candidates] for query in queries]
    return json.dumps([[query.text for query in queries], passages, scores])
