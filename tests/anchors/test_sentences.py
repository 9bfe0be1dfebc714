import pytest

from gccp.anchors.sentences import paragraphs, sentences_of
from gccp.anchors.spectral import Spectral


def test_sentences_survive_abbreviations_and_lose_fragments_and_repeats():
    text = "Dr. Lee paid $3.50 in the\nU.S. for tea. Too much! Was it any good? Was it any good?"
    assert sentences_of([text]) == ["Dr. Lee paid $3.50 in the U.S. for tea.", "Was it any good?"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("wrapped in\nmid sentence", ["wrapped in mid sentence"]),
        ("one\n\ntwo\r\n \r\nthree", ["one", "two", "three"]),
        ("before\n## Title\nafter", ["before", "## Title", "after"]),
        ("Title\n=====\nafter", ["Title", "after"]),
        ("run\n```sh\nls\n```\nthen", ["run", "ls", "then"]),
        ("take\n- a net\n  that is soft\n* a jar", ["take", "- a net that is soft", "* a jar"]),
        ("| a | b |\n| c | d |", ["| a | b |", "| c | d |"]),
        ("steps\n1. drain\n2. fill", ["steps", "1. drain", "2. fill"]),
        ("7. drain\n8) fill", ["7. drain", "8) fill"]),
        ("the answer is\n42. It is even", ["the answer is 42. It is even"]),
        ("# one line - as it was", ["# one line - as it was"]),
    ],
)
def test_where_a_paragraph_ends(text, expected):
    assert paragraphs(text) == expected


def test_the_anchor_of_a_page_without_full_stops_is_short():
    page = "\n".join(f"- option number {number} sets a value" for number in range(400))
    anchor = Spectral(z=3).summarise([page])
    assert anchor.count("option") == 3
