import shutil
from functools import cache
from pathlib import Path

from tests.support.processes import run

TITLE = "\\title{A paper}\n\\maketitle\n"


@cache
def has_acmart():
    return bool(shutil.which("kpsewhich") and run("kpsewhich", "acmart.cls").stdout)


def compile_in_acmart(files):
    """Gives the log of a paper in two columns that holds these tables."""
    body = "".join(f"Text.\n\\input{{{file}}}\n\\clearpage\n" for file in files)
    paper = f"\\documentclass[sigconf]{{acmart}}\n\\begin{{document}}\n{TITLE}{body}"
    paper += "\\end{document}\n"
    Path("paper.tex").write_text(paper)
    result = run(
        "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper", errors="replace"
    )
    assert result.returncode == 0, result.stdout[-2000:]
    return result.stdout
