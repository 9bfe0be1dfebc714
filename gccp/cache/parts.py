"""The parts of a score cache: one for each model, revision and precision."""

import itertools
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePath
from typing import Any

from gccp._internal.files import plain_write_errors, slug
from gccp.cache.answers import PART_NAME, AnswerStore, part_name, parts_folder
from gccp.lm.base import PRECISIONS

# What the back ends of releases up to 0.2 added to a hub model's name, revision and precision.
_RELEASED_SETTINGS: list[dict[str, Any]] = [
    {"supervised": True},
    *({"path": path} for path in ("tuned", "stock")),
    *({"path": path, "supervised": True} for path in ("tuned", "stock")),
    *({"chat_template": chat} for chat in (True, False)),
    *({"chat_template": chat, "path": "stock"} for chat in (True, False)),
]


def parts(cache_dir: Path, model: str | None = None) -> list[AnswerStore]:
    """`model` is a whole name, its last part, or the name of one part's folder."""
    folders = sorted(parts_folder(cache_dir).glob("*"))
    stores = [AnswerStore.at(f) for f in folders if f.is_dir() and PART_NAME.fullmatch(f.name)]
    for store in stores:
        store.identity = store.identity or _released_identity(store.folder.name)
    return [store for store in stores if belongs_to(store.folder.name, store.identity, model)]


def belongs_to(part: str, identity: dict[str, Any] | None, model: str | None) -> bool:
    if model in (None, part):
        return True
    if identity:
        return model in (identity["name"], PurePath(identity["name"]).name)
    name = part.rpartition("-")[0]
    return slug(str(model)) in (name, name.partition("_")[2])


def summary(stores: Sequence[AnswerStore]) -> list[list[str]]:
    rows = [["model", "revision", "precision", "settings", "entries", "MB", "part"]]
    for store in stores:
        identity = dict(store.identity or {"name": store.folder.name.rpartition("-")[0]})
        name = identity.pop("name")
        revision = str(identity.pop("revision", "unknown"))
        precision = identity.pop("precision", "-" if store.identity else "unknown")
        entries = sum(len(store.entries(shard)) for shard in store.shard_names())
        size = sum(file.stat().st_size for file in store.folder.glob("*/*/*.log"))
        rows.append(
            [
                *(str(name), revision[:10] if revision.isalnum() else revision, str(precision)),
                " ".join(f"{key}={value}" for key, value in identity.items())[:60],
                *(f"{entries:,}", f"{size / 1e6:,.2f}", store.folder.name),
            ]
        )
    return rows


def remove(store: AnswerStore) -> None:
    """The part leaves its place at once, so that a running job sees all of it or none."""
    hidden = store.folder.with_name(f".removed-{uuid.uuid4().hex[:12]}")
    with plain_write_errors(store.folder):
        store.folder.rename(hidden)
        if hidden.is_symlink():
            hidden.unlink()
        else:
            shutil.rmtree(hidden)


def _released_identity(part: str) -> dict[str, Any] | None:
    """Releases stored only a hash of it, so the hub models on this machine are tried against it."""
    candidates = (
        {"name": name, "revision": revision, "precision": precision, **settings}
        for name, revision in _downloaded_models()
        if part.startswith(slug(name))
        for precision, settings in itertools.product(PRECISIONS, _RELEASED_SETTINGS)
    )
    return next((identity for identity in candidates if part_name(identity) == part), None)


def _downloaded_models() -> Iterator[tuple[str, str]]:
    from huggingface_hub.constants import HF_HUB_CACHE

    for snapshot in Path(HF_HUB_CACHE).glob("models--*/snapshots/*"):
        yield snapshot.parents[1].name.removeprefix("models--").replace("--", "/"), snapshot.name
