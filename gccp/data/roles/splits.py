"""The files that a folder stands for: all of its shards, or those of one split."""

import re
from pathlib import Path

from gccp.errors import GccpError

SHARD = re.compile(r"-\d{5}-of-\d{5}.*")  # as the Hugging Face hub names them
SPLITS = ("train", "dev", "test", "valid", "validation")
NOT_DATA = re.compile(
    r"[.~].*|readme.*|licen[cs]e(\.txt)?|_success|dataset(_infos?|_dict)?\.json"
    r"|.*\.(py|sh|md|log|bak|dtd|ya?ml|ipynb|crc|lock)",
    re.IGNORECASE,
)


def is_data(path: Path) -> bool:
    return not NOT_DATA.fullmatch(path.name.removesuffix(".gz"))


def files_of(path: Path, role: str, split: str) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = _under(path)
    if not files:
        raise GccpError(f"The folder {path} is empty: check dataset.{role}.")
    if role == "corpus" and not all(SHARD.search(file.name) for file in files):
        return files
    by_split: dict[str, list[Path]] = {}
    for file in files:
        name = SHARD.sub("", file.name).split(".")[0]
        by_split.setdefault(file.parent.name if name.isdigit() else name, []).append(file)
    is_of_a_split = not by_split.keys().isdisjoint(SPLITS)
    if split in by_split:
        files = by_split[split]
    elif role in ("qrels", "run") and (is_of_a_split or len(by_split) > 1):
        names = ", ".join(by_split)
        raise GccpError(f"{path} has no split {split!r}, only {names}: set dataset.split.")
    is_sharded = all(SHARD.search(file.name) or file.stem.isdigit() for file in files)
    if role in ("qrels", "run") and len(files) > 1 and not is_sharded:
        raise two_files(files, role)
    return files


def two_files(files: list[Path], role: str) -> GccpError:
    names = " and ".join(path.name for path in files[:2])
    return GccpError(
        f"{files[0].parent} holds {names}, and either could be the {role}: choose with "
        f"dataset.{role}=<file>."
    )


def _under(folder: Path) -> list[Path]:
    entries = sorted(filter(is_data, folder.iterdir()))
    return [file for one in entries for file in (_under(one) if one.is_dir() else [one])]
