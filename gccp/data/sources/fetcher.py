"""Downloads a file whole and checked, or not at all. urllib reads the user's proxy settings."""

import base64
import hashlib
import logging
from functools import partial
from http import HTTPStatus, client
from pathlib import Path
from typing import Any, Literal, NamedTuple
from urllib import parse, request

import tenacity
from filelock import FileLock

from gccp._internal.addresses import CREDENTIALS, without_password
from gccp._internal.files import plain_write_errors
from gccp._internal.progress import progress_bar
from gccp.errors import GccpError, first_line

log = logging.getLogger(__name__)

TIMEOUT = 60  # seconds without a byte
ATTEMPTS = 8
LONGEST_PAUSE = 15  # seconds
TEMPORARY_STATUSES = (408, 425, 429, 500, 502, 503, 504)
MB = 1_000_000


class Checksum(NamedTuple):
    """As the file's publisher gives it: git's id of the contents, or MD5."""

    algorithm: Literal["git", "md5"]
    value: str

    def matches(self, path: Path) -> bool:
        state = hashlib.new("sha1" if self.algorithm == "git" else "md5", usedforsecurity=False)
        if self.algorithm == "git":
            state.update(b"blob %d\0" % path.stat().st_size)
        with path.open("rb") as file:
            while block := file.read(MB):
                state.update(block)
        return state.hexdigest() == self.value


class FetchError(GccpError):
    def __init__(self, url: str, cause: str, is_temporary: bool) -> None:
        self.problem = f"Cannot fetch {without_password(url)}: {cause}."
        self.is_temporary = is_temporary
        super().__init__(
            f"{self.problem} Check the network and HTTPS_PROXY, or set dataset.mirror to a URL or "
            "a folder that has the file. The same command resumes the download."
        )


def fetch(url: str, target: Path, checksum: Checksum | None, token: str | None = None) -> Path:
    """Returns `target`, which is downloaded unless it is there with the right checksum."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception(lambda error: getattr(error, "is_temporary", False)),
        stop=tenacity.stop_after_attempt(ATTEMPTS),
        wait=tenacity.wait_exponential(max=LONGEST_PAUSE),
        before_sleep=_warn_of_retry,
        reraise=True,
    )
    with plain_write_errors(target.parent):
        target.parent.mkdir(parents=True, exist_ok=True)
        # Jobs that start together would write to one file.
        with FileLock(target.with_name(f".{target.name}.lock")):
            if not (checksum and target.is_file() and checksum.matches(target)):
                part = target.with_name(f".{target.name}.part")
                retrying(_attempt, url, part, checksum, token)
                part.replace(target)
    return target


def _warn_of_retry(state: Any) -> None:
    log.warning("%s Trying again in %g s.", state.outcome.exception().problem, state.upcoming_sleep)


def _attempt(url: str, part: Path, checksum: Checksum | None, token: str | None) -> None:
    # Without a checksum, nothing would show that two parts are of different files.
    start = part.stat().st_size if checksum and part.exists() else 0
    try:
        missing_bytes = _download(_request(url, start, token), part)
    except request.HTTPError as error:
        error.close()
        if error.code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE or not start:
            reason = error.headers.get("X-Error-Message", error.reason)[:300].rstrip(".")
            cause = f"the server answered {error.code} {reason}"
            raise FetchError(url, cause, error.code in TEMPORARY_STATUSES) from error
        missing_bytes = 0
    except (OSError, client.HTTPException, ValueError) as error:
        cause = str(getattr(error, "reason", None) or first_line(error))
        raise FetchError(url, cause, url.startswith("http")) from error
    if missing_bytes:
        raise FetchError(url, f"the download stopped {missing_bytes:,} bytes before its end", True)
    if checksum and not checksum.matches(part):
        cause = f"{part.stat().st_size:,} bytes came back, whose checksum is not {checksum.value}"
        if missing_bytes == 0:
            part.unlink()
        # It may have been cut short, or an earlier attempt may have left a wrong part.
        raise FetchError(url, cause, missing_bytes is None or start > 0)


def _request(url: str, start: int, token: str | None) -> request.Request:
    """A password in the URL, or the token, goes to that server and not on to a redirect's."""
    headers = {"User-Agent": "gccp"} | ({"Range": f"bytes={start}-"} if start else {})
    asked = request.Request(without_password(url), headers=headers)
    if credentials := CREDENTIALS.search(url):
        encoded = base64.b64encode(parse.unquote_to_bytes(credentials[1])).decode()
        asked.add_unredirected_header("Authorization", f"Basic {encoded}")
    elif token:
        asked.add_unredirected_header("Authorization", f"Bearer {token}")
    return asked


def _download(asked: request.Request, part: Path) -> int | None:
    """Returns how many bytes did not arrive, or None if the server stated no length."""
    # A new opener, since urlopen would keep the proxy settings of its first call.
    with (
        request.build_opener().open(asked, timeout=TIMEOUT) as response,
        part.open("ab" if response.status == HTTPStatus.PARTIAL_CONTENT else "wb") as file,
    ):
        total = (file.tell() + int(response.headers.get("Content-Length", 0))) // MB
        with progress_bar(description=Path(asked.selector).name, unit="MB", total=total) as bar:
            for block in iter(partial(response.read1, MB), b""):
                file.write(block)
                bar.update(file.tell() // MB - bar.n)
        return getattr(response, "length", 0)  # a local file has no such attribute
