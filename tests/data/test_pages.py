"""A folder of pages is read as a browser shows it."""

import os
from pathlib import Path

import pytest

from gccp.data.sources.local import LocalDataset
from gccp.errors import GccpError
from tests.support.collection import write
from tests.support.reading import read_corpus


def candidates(dataset):
    return {query.id: [c.id for c in query.candidates] for query in dataset.load().queries}


@pytest.mark.parametrize(
    ("source", "title", "text"),
    [
        (
            "# Tanks\nA tank\nof water.\n\n## Size\n- big\n- wide\n",
            "Tanks",
            "A tank\nof water.|Size|big|wide",
        ),
        ("```\n<!--\n```\n\nFour bar.\n\n```\na --> b\n```\n", "", "<!--|Four bar.|a --> b"),
        ("A <!-- note -->b `<!-- c -->`.\n\n<!--\nd\n\ne\n-->\n", "", "A  b <!-- c -->."),
        (
            "The _headset_, **max\\_speed** &amp; [a link](http://x).",
            "",
            "The headset, max_speed & a link.",
        ),
        ("![A pump](data:image/png;base64,AAAA)![](data:image/svg+xml;base64,BBBB)", "", "A pump"),
        ('<div><img src="data:x"><b>Bold</b><script>f()</script></div>', "", "Bold"),
        ("| a | b |\n|---|---|\n| 1 | 2 |\n", "", "a b|1 2"),
        ("---\n\nWarning: unplug it.\n\n---\n\nMore.", "", "Warning: unplug it.|More."),
        ("---\nUnplug it.\n\n---\n\nMore.", "", "Unplug it.|More."),
        ("---\ntitle: >-\n  A bent\n  hanger\nkey: 7\n---\nUndo it.", "A bent hanger", "Undo it."),
        ("---\ntitle: Spokes\nkey: 7\n...\n\nTrue it.\n\n---\n\nMore.", "Spokes", "True it.|More."),
        ("---\n# a comment\ntitle: 1.10\n---\n# 1.10\nOil it.", "1.10", "Oil it."),
        ("\ufeff---\r\ntitle: A\r\ndescription: B.\r\n---\r\n# C\r\n", "A", "B.|C"),
        ('+++\ntitle = "Hugo"\ndraft = true\n+++\nText.', "Hugo", "Text."),
    ],
)
def test_markdown_gives_its_title_and_paragraphs(source, title, text):
    (page,) = read_corpus(write({"a.md": source}))
    assert page == ("a.md", title, text.replace("|", "\n\n"))
    assert page.passage == f"{title}\n\n{page.text}".strip()


def test_mdx_is_read_without_its_code():
    source = "import T from 'x';\n\n# Feeding\n\n{/* hidden */}\n\n<T>\n\nTwice *a* day.\n\n</T>"
    assert read_corpus(write({"a.mdx": source})) == [("a.mdx", "Feeding", "Twice a day.")]


@pytest.mark.parametrize(
    "table", ["_category_.json", "package.json", "prices.csv", "sub/docs.json", "logo.png"]
)
def test_a_table_among_pages_is_named_and_is_not_the_corpus(table, caplog):
    text = "id,text\n1,a\n" if table.endswith("csv") else '{"label": "Guides", "position": "2"}'
    assert [page.id for page in read_corpus(write({"a.md": "Fish.", table: text}))] == ["a.md"]
    assert f"entries of data: {table}." in caplog.text


def test_a_corpus_file_among_pages_needs_the_setting():
    write({"notes.md": "Fish.", "corpus.jsonl": '{"id": "1", "text": "a"}'})
    with pytest.raises(GccpError, match=r"dataset\.format\.corpus=pages"):
        read_corpus("data")
    assert [read_corpus("data", name)[0].id for name in ("pages", "jsonl")] == ["notes.md", "1"]


def test_a_page_in_another_encoding_is_refused_and_not_skipped():
    Path(write({"a.md": "Fish."}), "b.txt").write_bytes("Fish.\nŻółw.".encode("cp1250"))
    with pytest.raises(GccpError, match=r"b\.txt, line 2: .*dataset\.encoding"):
        read_corpus("data")
    assert read_corpus("data", encoding="cp1250")[1].text == "Fish.\nŻółw."


@pytest.mark.parametrize(("page", "query"), [("e\u0301", "\u00e9"), ("\u00e9", "e\u0301")])
def test_accents_match_however_they_are_encoded(page, query):
    files = {f"pages/caf{page}.md": f"R{page}sum{page}s.", "pages/b.md": "Other."}
    files |= {"questions.txt": f"r{query}sum{query}s", "qrels.txt": f"q1 0 caf{query}.md 1"}
    dataset = LocalDataset(write(files))
    assert candidates(dataset) == {"q1": ["caf\u00e9.md"]}
    assert dataset.load().qrels == {"q1": {"caf\u00e9.md": 1}}


def test_a_folder_of_pages_and_a_file_of_questions_are_a_dataset(caplog):
    pages = {
        "fish/gold fish.md": "---\ntitle: Goldfish\n---\n<!-- trains -->\nGoldfish grow.\n",
        "trains.rst": "Trains\n======\n\nTrains run on rails.\n",
        "notes.txt": "Milk is white, and goldfish are not.\n",
        "empty.md": "\n",
        "logo.png": "",
        ".git/HEAD.md": "goldfish",
    }
    write(pages, "manual/docs")
    write({"secret.md": "Goldfish secrets."}, "outside")
    Path("manual/docs/link.md").symlink_to(Path("outside/secret.md").absolute())
    Path("manual/docs/folder").symlink_to(Path("outside").absolute())
    os.mkfifo("manual/docs/pipe.md")
    Path("manual/questions.txt").write_text("How do goldfish grow?\n\n# of trains, and when?\n")
    for dataset in (
        LocalDataset(corpus="manual/docs", queries="manual/questions.txt"),
        LocalDataset("manual"),
    ):
        assert candidates(dataset) == {
            "q1": ["fish/gold%20fish.md", "notes.txt"],
            "q3": ["trains.rst"],
        }
    assert dataset.load().queries[0].candidates[0].text == "Goldfish\n\nGoldfish grow."
    assert dataset.load().titles == {"fish/gold%20fish.md": "Goldfish"}
    for name in ("link.md", "folder", "pipe.md", "empty.md", "logo.png", ".git"):
        assert name in caplog.text
