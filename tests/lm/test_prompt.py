import pytest

from gccp.errors import GccpError
from gccp.lm.prompt import Field, Prompt, Template


def test_braces_in_fields_and_in_the_template_are_text():
    template = Template('{"q": "{query}"} {0} {doc.x} {doc}', ["query", "doc"])
    parts = template.fill(query=Field("{doc} ${m}", 9), doc=Field("{query} {", 9))
    text = Prompt(parts, "{doc} ${m}").render(lambda field: field.text)
    assert text == '{"q": "{doc} ${m}"} {0} {doc.x} {query} {'


def test_a_template_without_its_field_is_refused():
    with pytest.raises(GccpError, match=r"lacks \{doc\}"):
        Template("{query} {document}", ["query", "doc"])
