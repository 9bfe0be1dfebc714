"""What a file's name says of its role, its split and the shards that belong with it."""

import re
from collections.abc import Sequence
from pathlib import Path

from gccp.data.readers.files import COMPRESSED, SHARD

# A name has the role of the first pattern that matches all of it.
USUAL_NAMES = (
    ("run", r"run[._-].*|bm25\..*"),
    ("qrels", r"qrels([._-].*)?|.*[._-]qrels(\..*)?|judge?ments\..*"),
    ("queries", r"(queries|topics)([._-].*)?|.*[._-]queries\..*"),
    ("corpus", r"(corpus|collection|docs|documents|passages)([._-]?(\d|part).*|\..*)?"),
    ("run", r"run|.*\.(trec|run)|top_ranked|(candidates|retrieve_results.*)\.jsonl?"),
)
# These are used for a role if no file has one of the names above.
OTHER_NAMES = (
    ("qrels", r".*qrel.*|qas\..*"),
    ("queries", r"questions([._-].*)?|examples(\..*)?"),
    ("corpus", r"pages"),
    ("run", r".*[._-]run\..*|.*\.res|top1000.*"),
)
# A file with one of these words is not read, but gccp stops if its role has no other file.
HINTS = (
    ("qrels", r".*(qrel|judg|relevan|label|truth|gold(?![a-z])).*"),
    ("run", r"(.*[^a-z])?(runs?|results?|rankings?|ranks|bm25|candidates|predictions)([^a-z].*)?"),
)
SPLITS = {"train", "dev", "test", "valid", "validation", "eval"}
NOT_DATA = re.compile(
    r"[.~].*|readme.*|licen[cs]e(\.txt)?|_success|dataset(_infos?|_dict)?\.json"
    r"|.*\.(py|sh|md|log|bak|dtd|ya?ml|ipynb|crc|lock|png|jpg|svg)",
    re.IGNORECASE,
)


def is_data(path: Path) -> bool:
    return not NOT_DATA.fullmatch(COMPRESSED.sub("", path.name))


def role_of(
    path: Path, patterns: Sequence[tuple[str, str]] = USUAL_NAMES + OTHER_NAMES
) -> str | None:
    if path.name in ("data", "default") and any(path.glob("*-of-*.parquet")):
        return "qrels"  # as in MTEB's datasets on the hub
    name = COMPRESSED.sub("", path.name).lower()
    return next((role for role, pattern in patterns if re.fullmatch(pattern, name)), None)


def has_split(path: Path, split: str) -> bool:
    return _words(split) <= _words(path.name)


def of_split(paths: Sequence[Path], split: str | None) -> list[Path]:
    """The split's files, or else those that name no split, or else all if none was asked for."""
    wanted = [path for path in paths if has_split(path, split or "test")]
    unmarked = [path for path in paths if _words(path.name).isdisjoint(SPLITS)]
    return wanted or unmarked or ([] if split else list(paths))


def are_shards(files: Sequence[Path]) -> bool:
    """Whether the names differ only in a shard's number, or in one that counts from 0 or 1."""
    if all(SHARD.search(file.name) for file in files):
        return len({SHARD.sub("", file.name) for file in files}) == 1
    number = re.compile(r"(?<![v\d])\d+")
    if len({number.sub("#", file.name) for file in files}) > 1:
        return False
    columns = zip(*(map(int, number.findall(file.name)) for file in files), strict=True)
    counts = [list(range(start, start + len(files))) for start in (0, 1)]
    return any(sorted(column) in counts for column in columns)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+|\d+", name.lower()))
