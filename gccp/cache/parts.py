"""The parts of a score cache: one for each model, revision and precision."""

import json
import re
import shutil
import uuid
from contextlib import suppress
from pathlib import Path, PurePath

from gccp._internal.addresses import hide_addresses
from gccp._internal.files import plain_write_errors, slug
from gccp.cache.answers import IDENTITY_FILE, PARTS_FOLDER, AnswerStore, part_name

PART_NAME = re.compile(r"[\w=+-][\w.=+-]{0,79}-[0-9a-f]{32}", re.ASCII)


def parts(cache_dir: Path) -> list[AnswerStore]:
    """A part that does not say whose it is has no identity, until a run uses it."""
    folders = sorted((cache_dir / PARTS_FOLDER).glob("*"))
    stores = [AnswerStore(f) for f in folders if f.is_dir() and PART_NAME.fullmatch(f.name)]
    for store in stores:
        with suppress(OSError, ValueError, TypeError, KeyError):
            identity = json.loads((store.folder / IDENTITY_FILE).read_bytes())
            store.identity = identity if part_name(identity) == store.folder.name else None
    return stores


def belongs_to(store: AnswerStore, model: str | None) -> bool:
    """`model` is a whole name, its last part, the name of one part's folder, or None for any."""
    if model is None or model == store.folder.name:
        return True
    if store.identity:
        return model in (store.identity["name"], PurePath(store.identity["name"]).name)
    name = store.folder.name.rpartition("-")[0]
    return slug(model) in (name, name.partition("_")[2])


def summary(store: AnswerStore) -> dict[str, str]:
    """The part's row in `gccp cache list`."""
    unknown = {"name": store.folder.name.rpartition("-")[0], "precision": "unknown"}
    settings = {
        key: hide_addresses(str(value)) for key, value in (store.identity or unknown).items()
    }
    revision = settings.pop("revision", "unknown")
    entries = sum(len(store.read(shard).entries) for shard in store.shard_names())
    size = sum(file.stat().st_size for file in store.folder.glob("*/*/*.log"))
    return {
        "model": settings.pop("name"),
        "revision": revision[:10] if revision.isalnum() else revision,
        "precision": settings.pop("precision", "-"),
        "settings": " ".join(f"{key}={value}" for key, value in settings.items())[:60],
        "entries": f"{entries:,}",
        "MB": f"{size / 1e6:,.2f}",
        "part": store.folder.name,
    }


def remove(store: AnswerStore) -> None:
    """Renames the part first, so that a running job sees all of it or none."""
    hidden = store.folder.with_name(f".removed-{uuid.uuid4().hex[:12]}")
    with plain_write_errors(store.folder):
        store.folder.rename(hidden)
        if hidden.is_symlink():
            hidden.unlink()
        else:
            shutil.rmtree(hidden)
