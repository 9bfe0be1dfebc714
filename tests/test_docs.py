"""The docs' examples run: `sh` and `python` blocks, after the files that titled blocks give."""

import re
import shlex
from pathlib import Path

import pytest

from tests.support.processes import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


EXTRAS = {"pipelines.md": ["pyterrier", "langchain_core"]}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.extras] * (page.name in EXTRAS))
        for page in PAGES
        if re.search("```python|```sh\npython", page.read_text())
    ],
)
def test_the_examples_run(page, cli, tiny_t5):
    for library in EXTRAS.get(page.name, ()):
        pytest.importorskip(library)
    for language, title, code in BLOCK.findall(page.read_text()):
        if title:
            Path(title).parent.mkdir(parents=True, exist_ok=True)
            Path(title).write_text(code)
        elif language == "python":
            exec(code.replace("flan-t5-base", "flan-t5-small"), {})
        elif language == "sh":
            for command in re.findall(r"^python run\.py (.*)", code.replace("\\\n", ""), re.M):
                assert cli(*shlex.split(command), f"model.name={tiny_t5}", "limit=2")


@each_page
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
