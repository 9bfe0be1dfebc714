"""Downloads a model's weights from the hub, after checking that the disk has room for them."""

import errno
import json
import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import tenacity

from gccp.errors import GccpError, first_line
from gccp.lm.local.memory import GB

log = logging.getLogger(__name__)

# In the order in which transformers looks for them. An index lists the files of a split model.
WEIGHT_FILES = (
    *("model.safetensors", "model.safetensors.index.json"),
    *("pytorch_model.bin", "pytorch_model.bin.index.json"),
)
RETRY_WAIT = tenacity.wait_exponential(multiplier=2, exp_base=4)
ATTEMPTS = 4
TEMPORARY = "Check the network. Running the command again keeps the finished files."
REMEDIES = {
    **dict.fromkeys((401, 403), "Check the model's name, accept its licence, and set HF_TOKEN."),
    404: "Check the model's name and revision, and HF_ENDPOINT if you use a mirror.",
    **dict.fromkeys((408, 429, 500, 502, 503, 504), TEMPORARY),
}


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
    return first is not None and all(map(cached, _weight_files(first)))


def missing_bytes(name: str, commit: str) -> int:
    """The size of the download. Weights that an earlier commit has brought do not count."""
    if are_cached(name, commit):
        return 0
    files = _with_retries(name, lambda: _snapshot(name, commit, dry_run=True))
    return sum(file.file_size or 0 for file in files if not file.is_cached)


def download_weights(name: str, commit: str) -> None:
    if are_cached(name, commit):
        return
    size = missing_bytes(name, commit)
    folder, free = hub_disk()
    if size > free:
        raise GccpError(
            f"The weights of {name} take {size / GB:.1f} GB more, and {folder} has {free / GB:.1f} "
            "GB free. Make room, or set HF_HOME to a folder on a larger disk."
        )
    log.info("Downloading %.1f GB of weights for %s into %s", size / GB, name, folder)
    _with_retries(name, lambda: _snapshot(name, commit))


def hub_disk() -> tuple[Path, int]:
    """The folder that downloads go to, and its free bytes."""
    from huggingface_hub import constants

    folder = Path(constants.HF_HUB_CACHE).absolute()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    return folder, shutil.disk_usage(existing).free


def cause_and_remedy(error: BaseException) -> tuple[str, str]:
    """Of a failed request to the hub, whose library wraps the original error in its own."""
    from huggingface_hub.errors import HfHubHTTPError, OfflineModeIsEnabled

    if isinstance(error, HfHubHTTPError):
        status = error.response.status_code
        message = (error.server_message or error.response.reason_phrase).rstrip(".")
        remedy = REMEDIES.get(status, "Follow that message, or name a folder with the model.")
        return f"the hub answered {status}: {message[:300]}", remedy
    if isinstance(error, OfflineModeIsEnabled):
        return "its files are not on this machine", "Unset HF_HUB_OFFLINE, or copy them here."
    is_unwritable = getattr(error, "errno", None) in (errno.EDQUOT, errno.EACCES, errno.EROFS)
    # The downloader that is written in Rust gives no error number.
    if is_unwritable or "No space left on device" in str(error):
        return f"{hub_disk()[0]}: {first_line(error)}", "Make room there, or set HF_HOME."
    return cause_and_remedy(error.__cause__) if error.__cause__ else (first_line(error), TEMPORARY)


def _snapshot(name: str, commit: str, **options: Any) -> Any:
    """Fetches the weights in one format only, since a repository may hold several."""
    from huggingface_hub import hf_hub_download, list_repo_files, snapshot_download

    published = list_repo_files(name, revision=commit)
    first = next((file for file in WEIGHT_FILES if file in published), WEIGHT_FILES[0])
    is_index = first.endswith(".json")
    path = Path(hf_hub_download(name, first, revision=commit) if is_index else first)
    wanted = [*_weight_files(path), "generation_config.json"]
    return snapshot_download(name, revision=commit, allow_patterns=wanted, **options)


def _weight_files(file: Path) -> list[str]:
    if file.suffix != ".json":
        return [file.name]
    return sorted(set(json.loads(file.read_bytes())["weight_map"].values()))


def _with_retries(name: str, request: Callable[[], Any]) -> Any:
    """huggingface_hub retries a broken connection, but not a server's error or a short file."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(
            lambda error: isinstance(error, Exception) and cause_and_remedy(error)[1] == TEMPORARY
        ),
        wait=RETRY_WAIT,
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        before_sleep=lambda _: log.warning("The download of %s failed. Trying again.", name),
        reraise=True,
    )
    try:
        return retrying(request)
    except Exception as error:
        cause, remedy = cause_and_remedy(error)
        raise GccpError(f"Cannot download the weights of {name}: {cause}. {remedy}") from error
