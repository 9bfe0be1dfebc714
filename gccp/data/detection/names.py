"""What a file's name says of its role and its split."""

import re
from fnmatch import fnmatch
from pathlib import Path

USUAL_NAMES = {
    "qrels": ("qrels", "qrels[._-]*", "*.qrels", "*[._-]qrels.*", "judg*ments.*"),
    "queries": ("queries", "queries[._-]*", "topics", "topics[._-]*", "*[._-]queries.*"),
    "corpus": tuple(
        name + tail
        for name in ("corpus", "collection", "docs", "documents", "passages")
        for tail in ("", ".*")
    ),
    "run": (
        *("run", "run[._-]*", "*.trec", "*.run", "bm25.*", "top_ranked"),
        *("candidates.json*", "retrieve_results*.json*"),
    ),
}
# Words that only tip the balance, where the content could be either.
HINTS = {
    "qrels": r"qrel|judg|relevan|label|truth|gold(?![a-z])",
    "run": r"(?<![a-z])(runs?|res|results?|rankings?|ranks|bm25|candidates|predictions)(?![a-z])",
    "queries": r"quer|topic|question",
    "corpus": r"corpus|collection|doc|passage",
}
SPLITS = {"train", "dev", "test", "valid", "validation"}
NOT_DATA = re.compile(
    r"[.~].*|readme.*|licen[cs]e(\.txt)?|_success|dataset(_infos?|_dict)?\.json"
    r"|.*\.(py|sh|md|log|bak|dtd|ya?ml|ipynb|crc|lock)",
    re.IGNORECASE,
)


def is_data(path: Path) -> bool:
    return not NOT_DATA.fullmatch(path.name.removesuffix(".gz"))


def words_of(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+|\d+", name.lower()))


def is_of_split(path: Path, split: str) -> bool:
    return words_of(split) <= words_of(path.name)


def named_role(path: Path) -> str | None:
    name = path.name.lower().removesuffix(".gz")
    fitting = (role for role in USUAL_NAMES if any(fnmatch(name, p) for p in USUAL_NAMES[role]))
    return next(fitting, None)


def hinted_role(path: Path) -> str | None:
    return next(
        (role for role, words in HINTS.items() if re.search(words, path.name.lower())), None
    )
