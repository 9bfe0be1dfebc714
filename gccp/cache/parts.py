"""The parts of a score cache: one for each model, revision and precision."""

import json
import re
import shutil
import uuid
from contextlib import suppress
from pathlib import Path, PurePath

from gccp._internal.addresses import hide_addresses
from gccp._internal.files import plain_write_errors, slug
from gccp.cache.answers import IDENTITY_FILE, PARTS_FOLDER, CachePart, part_name

PART_NAME = re.compile(r"[\w=+-][\w.=+-]{0,79}-[0-9a-f]{32}", re.ASCII)


def find_parts(cache_dir: Path) -> list[CachePart]:
    """All parts. One without a valid model.json has no identity until a run uses it."""
    folders = sorted((cache_dir / PARTS_FOLDER).glob("*"))
    parts = [CachePart(f) for f in folders if f.is_dir() and PART_NAME.fullmatch(f.name)]
    for part in parts:
        with suppress(OSError, ValueError, TypeError, KeyError):
            identity = json.loads((part.folder / IDENTITY_FILE).read_bytes())
            part.identity = identity if part_name(identity) == part.folder.name else None
    return parts


def belongs_to(part: CachePart, model: str | None) -> bool:
    """`model` is a whole name, its last part, the name of one part's folder, or None for any."""
    if model is None or model == part.folder.name:
        return True
    if part.identity:
        return model in (part.identity["name"], PurePath(part.identity["name"]).name)
    name = part.folder.name.rpartition("-")[0]
    return slug(model) in (name, name.partition("_")[2])


def summary(part: CachePart) -> dict[str, str]:
    """The part's row in `gccp cache list`."""
    unknown = {"name": part.folder.name.rpartition("-")[0], "precision": "unknown"}
    settings = {
        key: hide_addresses(str(value)) for key, value in (part.identity or unknown).items()
    }
    revision = settings.pop("revision", "unknown")
    entries = sum(len(part.read(query).entries) for query in part.query_hashes())
    size = sum(file.stat().st_size for file in part.folder.glob("*/*/*.log"))
    return {
        "model": settings.pop("name"),
        "revision": revision[:10] if revision.isalnum() else revision,
        "precision": settings.pop("precision", "-"),
        "settings": " ".join(f"{key}={value}" for key, value in settings.items())[:60],
        "entries": f"{entries:,}",
        "MB": f"{size / 1e6:,.2f}",
        "part": part.folder.name,
    }


def remove(part: CachePart) -> None:
    """Renames the part first, so that a running job sees all of it or none."""
    hidden = part.folder.with_name(f".removed-{uuid.uuid4().hex[:12]}")
    with plain_write_errors(part.folder):
        part.folder.rename(hidden)
        if hidden.is_symlink():
            hidden.unlink()
        else:
            shutil.rmtree(hidden)
