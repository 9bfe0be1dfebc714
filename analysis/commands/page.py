"""An HTML page in one file, with a contents list. It runs no script and needs no network."""

import html
from collections.abc import Sequence

STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 78rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 13px }
thead, tbody { border-block: 1px solid } th, td { padding: .15rem .5rem; text-align: left }
td { vertical-align: top } .hits td { text-align: right; white-space: nowrap }
.hits td:last-child { text-align: left; white-space: normal }
.hits td:last-child { padding-bottom: .7rem; overflow-wrap: anywhere }
code, small { color: #555 }
nav ol { columns: 22rem; column-gap: 3rem }
section, pre { overflow-x: auto } img { max-width: 100% }
figure { display: inline-block; vertical-align: top; margin: 0 1.5rem 1rem 0 }
"""
POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def page(title: str, opening: str, sections: Sequence[tuple[str, str]]) -> str:
    """`title` and each section's heading are text. `opening` and each section's body are HTML."""
    links = []
    parts = []
    for number, (heading, body) in enumerate(sections, 1):
        links.append(f'<li><a href="#s{number}">{html.escape(heading)}</a></li>')
        parts.append(f'<section id="s{number}"><h2>{html.escape(heading)}</h2>\n{body}</section>')
    lines = [
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        f"<title>{html.escape(title)}</title><style>{STYLE}</style>",
        f"<h1>{html.escape(title)}</h1>",
        f"<nav><ol>{''.join(links)}</ol></nav>",
        opening,
        *parts,
        "</html>\n",
    ]
    return "\n".join(lines)
