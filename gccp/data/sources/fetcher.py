"""Downloads a file whole and checked, or not at all. urllib reads the user's proxy settings."""

import base64
import hashlib
import http.client
import logging
import shutil
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import IO, Any, Literal, NamedTuple

from filelock import FileLock

from gccp._internal.addresses import CREDENTIALS
from gccp._internal.files import plain_write_errors
from gccp._internal.progress import progress_bar
from gccp.errors import GccpError, first_line

log = logging.getLogger(__name__)

TIMEOUT = 60  # seconds without a byte
PAUSES = (1, 3, 10, 30)  # seconds before each further attempt
LONGEST_PAUSE = 300  # whatever a server's Retry-After asks for
TEMPORARY_STATUSES = (408, 425, 429, 500, 502, 503, 504)
MB = 1_000_000
REMEDY = (
    "Check the network and HTTPS_PROXY, or set dataset.mirror to a URL or a folder that has the "
    "file. The same command resumes the download."
)


class Checksum(NamedTuple):
    """As the file's publisher gives it: git's id of the contents, or MD5."""

    algorithm: Literal["git", "md5"]
    value: str

    def found_in(self, path: Path) -> str:
        if self.algorithm == "git":
            state = hashlib.sha1(b"blob %d\0" % path.stat().st_size, usedforsecurity=False)
        else:
            state = hashlib.md5(usedforsecurity=False)
        with path.open("rb") as file:
            while block := file.read(MB):
                state.update(block)
        return state.hexdigest()


class FetchError(GccpError):
    """`retry_after` is None if another attempt cannot help, and else the seconds asked for."""

    def __init__(self, source: str, cause: str, retry_after: float | None = None) -> None:
        self.source = CREDENTIALS.sub("", source)
        super().__init__(f"Cannot fetch {self.source}: {cause}. {REMEDY}")
        self.cause = cause
        self.retry_after = retry_after


def is_url(source: str) -> bool:
    return source.startswith(("http://", "https://", "file://"))


def fetch(source: str, target: Path, checksum: Checksum | None, token: str | None = None) -> Path:
    """Gives `target`, which is fetched from a URL or a path unless it is there already."""
    if _is_right(target, checksum):
        return target
    unfinished = target.with_name(f".{target.name}.part")
    with plain_write_errors(target.parent):
        target.parent.mkdir(parents=True, exist_ok=True)
        # Jobs that start together would write to one file.
        with FileLock(target.with_name(f".{target.name}.lock")):
            if not _is_right(target, checksum):
                _fetch_with_retries(source, unfinished, checksum, token)
                unfinished.replace(target)
    return target


def _is_right(path: Path, checksum: Checksum | None) -> bool:
    return checksum is not None and path.is_file() and checksum.found_in(path) == checksum.value


def _fetch_with_retries(
    source: str, unfinished: Path, checksum: Checksum | None, token: str | None
) -> None:
    """Only attempts that brought nothing count, so a link that often breaks gets there too."""
    import tenacity

    sizes = [_size(unfinished)]

    def failures() -> int:
        return len(sizes) - 1 - sizes.index(max(sizes))

    def pause(state: Any) -> float:
        usual = PAUSES[min(max(failures(), 1), len(PAUSES)) - 1]
        return float(max(usual, min(state.outcome.exception().retry_after, LONGEST_PAUSE)))

    def announce(state: Any) -> None:
        error = state.outcome.exception()
        log.warning("%s: %s. Trying again in %g s.", error.source, error.cause, pause(state))

    tenacity.Retrying(
        retry=tenacity.retry_if_exception(lambda e: getattr(e, "retry_after", None) is not None),
        after=lambda _: sizes.append(_size(unfinished)),
        stop=lambda _: failures() > len(PAUSES),
        wait=pause,
        before_sleep=announce,
        reraise=True,
    )(_attempt, source, unfinished, checksum, token)


def _attempt(source: str, unfinished: Path, checksum: Checksum | None, token: str | None) -> None:
    # Without a checksum, nothing would show that two parts are of different files.
    start = _size(unfinished) if checksum and is_url(source) else 0
    may_be_cut = False
    if is_url(source):
        may_be_cut = _download(source, unfinished, start, token)
    elif Path(source).is_file():
        shutil.copyfile(source, unfinished)
    else:
        raise FetchError(source, "there is no such file")
    if checksum is None or (found := checksum.found_in(unfinished)) == checksum.value:
        return
    cause = (
        f"{_size(unfinished):,} bytes came back, whose checksum is {found} and not {checksum.value}"
    )
    if not may_be_cut:
        unfinished.unlink()
    # The part that an earlier attempt left may have been the wrong one.
    raise FetchError(source, cause, 0 if start or may_be_cut else None)


def _download(url: str, unfinished: Path, start: int, token: str | None) -> bool:
    """Returns whether the download may be cut short, since the server stated no length."""
    try:
        # A new opener, since urlopen would keep the proxy settings of its first call.
        response = urllib.request.build_opener().open(_request(url, start, token), timeout=TIMEOUT)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == http.HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE and start:
            return False  # the file was complete
        asked = error.headers.get("Retry-After", "")
        pause = int(asked) if asked.isdecimal() else 0
        message = error.headers.get("X-Error-Message", error.reason)[:300].rstrip(".")
        cause = f"the server answered {error.code} {message}"
        raise FetchError(url, cause, pause if error.code in TEMPORARY_STATUSES else None) from error
    except (OSError, http.client.HTTPException, ValueError) as error:
        raise FetchError(url, _cause(error), 0 if url.startswith("http") else None) from error
    is_resumed = response.status == http.HTTPStatus.PARTIAL_CONTENT
    with response, unfinished.open("ab" if is_resumed else "wb") as file:
        _copy(url, response, file)
    return "Content-Length" not in response.headers


def _request(url: str, start: int, token: str | None) -> urllib.request.Request:
    """A password in the URL, or the token, goes to that server and not on to a redirect's."""
    headers = {"User-Agent": "gccp"} | ({"Range": f"bytes={start}-"} if start else {})
    request = urllib.request.Request(CREDENTIALS.sub("", url), headers=headers)
    if credentials := CREDENTIALS.search(url):
        encoded = base64.b64encode(urllib.parse.unquote_to_bytes(credentials[1])).decode()
        request.add_unredirected_header("Authorization", f"Basic {encoded}")
    elif token:
        request.add_unredirected_header("Authorization", f"Bearer {token}")
    return request


def _copy(url: str, response: http.client.HTTPResponse, file: IO[bytes]) -> None:
    stated = response.headers.get("Content-Length", "")
    end = file.tell() + int(stated) if stated.isdecimal() else 0
    name = url.rpartition("/")[2]
    with progress_bar(description=name, unit="MB", total=end // MB or None) as bar:
        while True:
            try:
                block = response.read1(MB)
            except (OSError, http.client.HTTPException) as error:
                raise FetchError(url, _cause(error), 0) from error
            if not block:
                break
            file.write(block)
            bar.update(file.tell() // MB - bar.n)
    if file.tell() < end:
        raise FetchError(url, f"it broke off after {file.tell():,} of {end:,} bytes", 0)


def _cause(error: Exception) -> str:
    reason = getattr(error, "reason", None)
    return first_line(reason if isinstance(reason, Exception) else error)


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
