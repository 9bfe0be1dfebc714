"""Each command in the manual's prose and `text` blocks parses. test_docs.py runs the others."""

import ast
import re
import shlex
from importlib.util import find_spec
from pathlib import Path

import pytest

from analysis import command as analysis_command
from gccp.cache import command as cache_command
from gccp.cli import ANALYSES
from gccp.server import cohere
from gccp.server import command as server_command
from gccp.server.defaults import served_reranker
from gccp.server.settings import settings_from
from tests.support.manual import BLOCK, PAGES
from tests.support.processes import ROOT, run

PROGRAM = re.compile(r"(make|gccp|(\.venv/bin/)?python|curl) ")
# The libraries of the launchers and sweepers, which are extras.
PLUGINS = {
    "=slurm": "hydra_plugins.hydra_submitit_launcher",
    "=ray": "hydra_plugins.hydra_ray_launcher",
    "=optuna": "hydra_plugins.hydra_optuna_sweeper",
}


def commands():
    for page in PAGES:
        text = page.read_text()
        blocks = [code for language, title, code in BLOCK.findall(text) if language == "text"]
        lines = "".join(blocks).replace("\\\n", "").splitlines()
        for line in [*lines, *re.findall(r"`([^`<]+)`", BLOCK.sub("", text))]:
            # A run's name, such as `gccp m=3`, is no command.
            if PROGRAM.match(line) and not re.match(r"gccp (m|anchor)=", line):
                yield line


def starting_with(pattern):
    lines = sorted({line for line in commands() if re.match(pattern, line)})
    assert lines
    marks = {line: [pytest.mark.extras] * any(map(line.count, PLUGINS)) for line in lines}
    cases = [
        pytest.param(shlex.split(line, comments=True), id=line, marks=marks[line]) for line in lines
    ]
    return pytest.mark.parametrize("words", cases)


@starting_with("make ")
def test_make_has_the_target(words):
    result = run("make", "--dry-run", "--old-file=.venv/bin/python", *words[1:], cwd=ROOT)
    assert result.returncode == 0, result.stderr


@starting_with("python -m ")
def test_the_module_can_be_run(words):
    source = Path(find_spec(words[2]).origin)
    assert 'if __name__ == "__main__"' in source.read_text()
    assert all(f'"{word}"' in source.read_text() for word in words[3:] if word.startswith("--"))


@starting_with(r"(\.venv/bin/)?python run\.py |gccp -")
def test_the_settings_of_a_run_compose(words, cli):
    for choice, library in PLUGINS.items():
        if any(choice in word for word in words):
            pytest.importorskip(library)
    overrides = words[1 if words[0] == "gccp" else 2 :]
    if "hydra/sweeper=optuna" in overrides:  # which draws w from its interval
        overrides = [word.replace("interval(0,2)", "1") for word in overrides]
    cli(*overrides, "--cfg", "job")
    assert "method:" in cli.output.out


@starting_with(f"gccp ({'|'.join(ANALYSES)}|cache)")
def test_the_options_of_a_command_exist(words, capsys):
    is_cache = words[1] == "cache"
    parser = (cache_command if is_cache else analysis_command)._parser()
    try:
        _, unknown = parser.parse_known_args(words[1 + is_cache :])
    except SystemExit:  # prose may name a command without its arguments
        assert "arguments are required" in capsys.readouterr().err
    else:
        assert unknown == []


@starting_with("gccp serve ")
def test_the_servers_settings_compose(words):
    overrides = server_command._parser().parse_intermixed_args(words[2:]).overrides
    of_server = [word for word in overrides if word.startswith("server.")]
    assert settings_from(of_server).port == 8000
    assert served_reranker([word for word in overrides if word not in of_server], None).name


@starting_with("curl ")
def test_the_request_is_valid(words):
    assert words[1].removeprefix("localhost:8000") in cohere.ROUTES
    assert len(cohere.CohereRequest.model_validate_json(words[3]).passages()) == 2


def test_the_python_that_needs_a_download_compiles():
    blocks = BLOCK.findall((ROOT / "docs/python.md").read_text())
    (code,) = [code for language, _, code in blocks if language == "text"]
    assert ast.parse(code).body
