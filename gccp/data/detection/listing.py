"""A folder's entries: its files, with the shards of a table together, and its folders of shards."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from gccp.data.detection.entry import ID_COLUMNS, Entry
from gccp.data.detection.names import hinted_role, is_data, named_role
from gccp.data.detection.shards import SHARD, are_shards, family
from gccp.errors import GccpError

# In a folder of very many files, detection looks at fewer lines of each.
LINES_OF_A_FOLDER = 10_000
FEWEST_LINES = 16
MakeEntry = Callable[..., Entry]


def list_folder(folder: Path, make: MakeEntry) -> tuple[list[Entry], list[Path]]:
    """The entries, and the folders that cannot be a table."""
    paths = sorted(filter(is_data, folder.iterdir()))
    entries = list(_grouped([path for path in paths if path.is_file()], make))
    others = []
    for path in filter(Path.is_dir, paths):
        inside = sorted(file for file in path.iterdir() if file.is_file() and is_data(file))
        if not named_role(path) and hinted_role(path) == "run":
            entries += _grouped(inside, make)
        elif named_role(path) or (inside and _is_one_table(path, inside, make)):
            entries.append(make(path))
        else:
            others.append(path)
    for entry in entries:
        entry.head_size = max(min(LINES_OF_A_FOLDER // len(entries), entry.head_size), FEWEST_LINES)
    return sorted(entries, key=lambda entry: entry.path), others


def _grouped(files: Sequence[Path], make: MakeEntry) -> Iterator[Entry]:
    families = defaultdict(list)
    for file in files:
        families[family(file)].append(file)
    for members in families.values():
        singles = list(map(make, members))
        role = named_role(members[0]) or hinted_role(members[0])
        is_sure = role == "corpus" or SHARD.search(members[0].name)
        if are_shards(members) and (is_sure or (role and _share_no_query(singles, role))):
            yield make(members[0], shards=members)
        else:
            yield from singles


def _share_no_query(entries: Sequence[Entry], role: str) -> bool:
    """run.1 and run.2 are two systems' if they answer the same queries."""
    with suppress(GccpError):
        column = ID_COLUMNS["query"][role]
        ids = (set(entry.draft(role).likeliest_values(column)) for entry in entries)
        return max(Counter(query for found in ids for query in found).values(), default=0) == 1
    return False


def _is_one_table(folder: Path, files: Sequence[Path], make: MakeEntry) -> bool:
    if hinted_role(folder) or folder.name == "default" or all(SHARD.search(f.name) for f in files):
        return True
    with suppress(GccpError):
        return make(files[0]).draft("corpus").layout.format == "sgml"
    return False
