"""Downloads a model's weights, with a check of the disk, retries and a failure's true cause."""

import errno
import json
import logging
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from gccp.errors import GccpError, first_line
from gccp.lm.local.memory import GB

log = logging.getLogger(__name__)

# In the order in which transformers looks for them. An index lists the files of a split model.
WEIGHT_FILES = (
    *("model.safetensors", "model.safetensors.index.json"),
    *("pytorch_model.bin", "pytorch_model.bin.index.json"),
)
GENERATION_CONFIG = "generation_config.json"
PAUSES = (2, 10, 30)  # seconds before each further attempt
Result = TypeVar("Result")


class NoSuchFile(GccpError):
    """The model has no file of that name."""


class Size(NamedTuple):
    parameters: int
    bytes_each: int  # in the published files


# With these, a plan for the paper's models needs no network.
PAPERS_MODELS = {
    "google/flan-t5-small": Size(76_961_152, 4),
    "google/flan-t5-base": Size(247_577_856, 4),
    "google/flan-t5-large": Size(783_150_080, 4),
    "google/flan-t5-xl": Size(2_849_757_184, 4),
    "google/flan-ul2": Size(19_459_613_696, 2),
}


def are_cached(name: str, revision: str | None) -> bool:
    """Whether all the weights are on this machine. It asks no server."""
    from huggingface_hub import try_to_load_from_cache

    def cached(file: str) -> Path | None:
        found = try_to_load_from_cache(name, file, revision=revision)
        return Path(found) if isinstance(found, str) else None

    first = next(filter(None, map(cached, WEIGHT_FILES)), None)
    return first is not None and all(map(cached, _parts(first)))


def missing_files(name: str, commit: str) -> dict[str, int]:
    """The bytes of each file of weights that is not on this machine."""
    from huggingface_hub import hf_hub_download

    def about(file: str) -> tuple[bool, int]:
        found = _patiently(name, lambda: hf_hub_download(name, file, revision=commit, dry_run=True))
        return found.is_cached, found.file_size or 0

    if are_cached(name, commit):
        return {}
    for candidate in WEIGHT_FILES:
        files = [candidate]
        try:
            if candidate.endswith(".json"):
                files = _parts(_download(name, candidate, commit))
            sizes = {file: about(file) for file in files}
        except NoSuchFile:
            continue
        return {file: size for file, (is_cached, size) in sizes.items() if not is_cached}
    return {}  # transformers may know another layout, and says so if it does not


def download_weights(name: str, commit: str) -> None:
    missing = missing_files(name, commit)
    if not missing:
        return
    folder, free = hub_disk()
    size = sum(missing.values())
    if size > free:
        raise GccpError(
            f"The weights of {name} take {size / GB:.1f} GB more, and {folder} has {free / GB:.1f} "
            "GB free. Make room, or set HF_HOME to a folder on a larger disk."
        )
    log.info("Downloading %.1f GB of weights for %s into %s", size / GB, name, folder)
    for file in missing:
        _download(name, file, commit)
    with suppress(NoSuchFile):  # a classifier has none
        _download(name, GENERATION_CONFIG, commit)


def hub_disk() -> tuple[Path, int]:
    """The folder that downloads go to, and its free bytes."""
    from huggingface_hub import constants

    folder = Path(constants.HF_HUB_CACHE).absolute()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    return folder, shutil.disk_usage(existing).free


def _parts(file: Path) -> list[str]:
    if file.suffix != ".json":
        return [file.name]
    return sorted(set(json.loads(file.read_bytes())["weight_map"].values()))


def _download(name: str, file: str, commit: str) -> Path:
    from huggingface_hub import hf_hub_download

    return Path(_patiently(name, lambda: hf_hub_download(name, file, revision=commit)))


def _patiently(name: str, request: Callable[[], Result]) -> Result:
    pauses = iter(PAUSES)
    while True:
        try:
            return request()
        except Exception as error:
            # The hub has an error code for this, but its mirrors send a plain 404.
            if any(_status(link) == 404 for link in _causes(error)):
                raise NoSuchFile(
                    f"Cannot download the weights of {name}: the hub lacks one of its files. "
                    "Check the model's revision, and HF_ENDPOINT if you use a mirror."
                ) from error
            cause, remedy = _diagnosed(error)
            pause = None if remedy else next(pauses, None)
            if pause is None:
                remedy = remedy or "Check the network. The same command keeps the finished files."
                message = f"Cannot download the weights of {name}: {cause}. {remedy}"
                raise GccpError(message) from error
            log.warning("Downloading %s: %s. Trying again in %g s.", name, cause, pause)
        time.sleep(pause)


def _diagnosed(error: BaseException) -> tuple[str, str | None]:
    """The cause, and the remedy if waiting is none."""
    from huggingface_hub.errors import OfflineModeIsEnabled

    chain = _causes(error)
    for link in chain:
        status = _status(link)
        if status in (401, 403):
            return f"the hub answered {status}", "Accept the model's licence, and set HF_TOKEN."
        if status:
            is_passing = status >= 500 or status in (408, 429)
            return f"the hub answered {status}", None if is_passing else "Check the model's name."
        if isinstance(link, OfflineModeIsEnabled):
            return "they are not on this machine", "Unset HF_HUB_OFFLINE, or copy them here."
        code = getattr(link, "errno", None)
        if code in (errno.ENOSPC, errno.EDQUOT, errno.EACCES, errno.EROFS):
            return f"{hub_disk()[0]}: {first_line(link)}", "Make room there, or set HF_HOME."
        if "No space left on device" in str(link):  # from the downloader that is written in Rust
            return f"{hub_disk()[0]} is full", "Make room there, or set HF_HOME."
    return first_line(chain[-1]), None


def _causes(error: BaseException) -> list[BaseException]:
    """The error and those behind it, since the hub's library wraps what went wrong."""
    chain = [error]
    while chain[-1].__cause__:
        chain.append(chain[-1].__cause__)
    return chain


def _status(error: BaseException) -> int | None:
    return getattr(getattr(error, "response", None), "status_code", None)
