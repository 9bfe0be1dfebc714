"""One HTML file with every table and figure, which needs no network."""

import base64
import html
import io
from collections.abc import Mapping, Sequence

from .figures import Plot, save
from .render import hypertext
from .table import ResultTable

PIXELS_AN_INCH = 150  # at which a figure's text is as large as the page's
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 78rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 13px }
thead, tbody { border-block: 1px solid } th, td { padding: .15rem .5rem; text-align: left }
.number { text-align: right }
section, pre { overflow-x: auto } img { max-width: 100% }
"""


def report(
    tables: Sequence[ResultTable], plots: Sequence[Plot], notes: Mapping[str, list[str]]
) -> str:
    sections = [(table.name, hypertext(table) + _notes(table.notes)) for table in tables]
    for name, lines in notes.items():
        images = "".join(_image(plot) for plot in plots if plot.name.startswith(f"{name}-"))
        sections.append((name, (images or "<p>No runs yet.</p>") + _notes(lines)))
    body = "".join(
        f"<section><h2>{_title(name)}</h2>\n{part}</section>\n" for name, part in sections
    )
    head = f'<meta charset="utf-8"><title>gccp report</title><style>{STYLE}</style>'
    return f'<!doctype html>\n<html lang="en">{head}\n<h1>gccp report</h1>\n{body}</html>\n'


def _title(name: str) -> str:
    titles = {
        "beyond": "Beyond the paper",
        "reported": "Reported and measured",
        "sweeps": "Sweeps of a setting",
        "budgets": "Quality against tokens",
        "m-sweep": "Sweep of m",
        "z-sweep": "Sweep of z",
    }
    return titles.get(name) or name.replace("table", "table ").capitalize()


def _image(plot: Plot) -> str:
    save(plot, image := io.BytesIO(), "png")
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    caption = html.escape(plot.caption)
    width = round(plot.figure.get_figwidth() * PIXELS_AN_INCH)
    return f'<p>{caption}</p>\n<img src="{source}" alt="{caption}" width="{width}">\n'


def _notes(notes: Sequence[str]) -> str:
    text = html.escape("\n".join(notes))
    return f"<details><summary>What is missing</summary><pre>{text}</pre></details>" if text else ""
