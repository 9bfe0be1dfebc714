"""The text that a reader of a rendered Markdown page sees."""

import re
from contextlib import suppress
from functools import cache
from typing import Any

import yaml
from markdown_it import MarkdownIt
from mdit_py_plugins.front_matter import front_matter_plugin

from gccp.data.readers.files import File
from gccp.data.readers.tags import parse_tags

BLOCK = re.compile(r"/?(p|h[1-6]|li|pre|blockquote|div|tr|table|hr|details|summary|dt|dd|section)")
TOML_FRONT_MATTER = re.compile(r"\+\+\+ *\n(.*?\n)\+\+\+ *(\n|\Z)", re.DOTALL)
TOML_STRING = re.compile(r"""^(\w+) *= *["'](.*)["'] *$""", re.MULTILINE)
MDX_CODE = re.compile(r"<p>(import|export) .*?</p>|(?<=<p>)\{/\*.*?\*/\}", re.DOTALL)


def render_markdown(source: str, file: File) -> tuple[str, str]:
    """The title, and the rest with a blank line between its paragraphs.

    The title is the front matter's, or else the heading that opens the page.
    """
    fields, html = _front_matter_and_html(source)
    if file.path.suffix.lower() == ".mdx":
        html = MDX_CODE.sub("", html)
    pieces = []
    for tag, attributes, text in parse_tags(html, file, 1):
        gap = {"br": "\n", "td": " ", "th": " ", "img": attributes.get("alt") or ""}.get(tag, "")
        if tag not in ("script", "style"):
            is_between_cells = tag in ("tr", "/td", "/th")
            pieces += ["\n\n" if BLOCK.fullmatch(tag) else gap, *([] if is_between_cells else text)]
    paragraphs = [part.strip() for part in re.split(r"\n\s*\n", "".join(pieces)) if part.strip()]
    title, description = (_text(fields.get(key)) for key in ("title", "description"))
    opens_with_heading = re.match(r"(\s*<!--.*?-->)?\s*<h[1-6]", html, re.DOTALL)
    if paragraphs and opens_with_heading and title in ("", paragraphs[0]):
        title = paragraphs.pop(0)
    return title, "\n\n".join(filter(None, [description, *paragraphs]))


def _front_matter_and_html(source: str) -> tuple[dict[str, Any], str]:
    """A page may also open with a rule. Front matter is a mapping that begins on the next line."""
    if toml := TOML_FRONT_MATTER.match(source):
        return dict(TOML_STRING.findall(toml[1])), _parser(False).render(source[toml.end() :])
    if re.match(r"--- *\n *\S", source):
        parser = _parser(True)
        first, *tokens = parser.parse(source)
        with suppress(yaml.YAMLError, RecursionError):
            fields = yaml.load(first.content or "{}", yaml.BaseLoader)
            if first.type == "front_matter" and isinstance(fields, dict):
                return fields, parser.renderer.render(tokens, parser.options, {})
    return {}, _parser(False).render(source)


@cache
def _parser(has_front_matter: bool) -> Any:
    parser: Any = MarkdownIt("commonmark").enable(["table", "strikethrough"])
    # No link is shown, and one that the parser rejects, such as an inline SVG, would stay as text.
    parser.validateLink = lambda _: True
    return parser.use(front_matter_plugin) if has_front_matter else parser


def _text(value: Any) -> str:
    return " ".join(value.split()) if isinstance(value, str) else ""
