"""What a file's name says of its role."""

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
    "qrels": r"qrel|judg|relevan|label",
    "run": r"(?<![a-z])(runs?|res|results?|rankings?|bm25|candidates)(?![a-z])",
    "queries": r"quer|topic|question",
    "corpus": r"corpus|collection|doc|passage",
}


def named_role(path: Path) -> str | None:
    name = path.name.lower().removesuffix(".gz")
    fitting = (role for role, own in USUAL_NAMES.items() if any(fnmatch(name, p) for p in own))
    return next(fitting, None)


def hinted_role(path: Path) -> str | None:
    return next(
        (role for role, words in HINTS.items() if re.search(words, path.name.lower())), None
    )
