"""Downloads a recording from PhysioNet into the user's cache, once.

A file takes its name only when it is whole, and a header only after all that it names. So a header
in the cache means a whole record, and a download that was cut off keeps the files it had finished.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.error import HTTPError, URLError
from urllib.request import urlopen

from rich.console import Console
from rich.progress import BarColumn, DownloadColumn, Progress

from sensor_node.sources.base import SourceError
from sensor_node.sources.common.kinds import MAX_NUMBERS_HZ, kind_of
from sensor_node.sources.common.leads import SignalInfo
from sensor_node.sources.opening.formats import SUFFIXES
from sensor_node.sources.wfdb.header import MAX_HEADER_BYTES, WfdbHeader, read_header

DEFAULT_URL = "https://physionet.org"
TIMEOUT_S = 20.0  # of silence from the server
MAX_RECORD_BYTES = 4 << 30  # of all its files together
CHUNK_BYTES = 1 << 16

_NAME = re.compile(r"\w[\w.+-]{0,199}", re.ASCII)  # so never a path, "..", or a query
_VERSION = re.compile(r"\d+\.\d+(\.\d+)?", re.ASCII)


def fetch(name: str) -> Path:
    """Return the cached file for `DATABASE/[VERSION/]RECORD`, downloading it if need be."""
    database, *parts = name.split("/")
    version = parts.pop(0) if len(parts) > 1 and _VERSION.fullmatch(parts[0]) else None
    if not parts or not all(map(_NAME.fullmatch, [database, *parts])):
        raise SourceError("is not of the form physionet:DATABASE/RECORD, as physionet:mitdb/100 is")
    *folders, file = parts
    if Path(file).suffix.lower() not in SUFFIXES:
        file = file.removesuffix(".dat") + ".hea"
    cache = _cache() / database
    if cached := sorted(cache.glob("/".join([version or "*", *folders, file]))):
        return cached[-1]
    within = [version or _latest_version(database), *folders]
    download = _Download("/".join(["files", database, *within]), cache.joinpath(*within))
    download.get(file)
    return download.folder / file


class _AbsentError(SourceError):
    """The server has no such file."""


class _Download:
    """Files of one folder on the server, within one allowance of bytes."""

    def __init__(self, remote: str, folder: Path) -> None:
        self.folder = folder
        self._remote = remote
        self._allowance = MAX_RECORD_BYTES

    def get(self, file: str, depth: int = 0) -> None:
        """Download a file and, if it is a header, what it names."""
        if not _NAME.fullmatch(file):
            raise SourceError(f"its header names '{file[:80]}', which is no plain file name")
        is_header = file.endswith(".hea")
        if is_header and depth > 1:
            raise SourceError("one of its segments has segments of its own")
        if (self.folder / file).is_file():
            return
        with self._staged(file) as staged:
            self._save(file, staged, MAX_HEADER_BYTES if is_header else MAX_RECORD_BYTES)
            if is_header:
                self._get_parts(read_header(staged), depth)

    def _get_parts(self, header: WfdbHeader, depth: int) -> None:
        for part in header.files():
            self.get(part, depth + 1)
        kinds = (kind_of(SignalInfo(s.name, s.unit, header.frame_hz)) for s in header.signals)
        if not depth and header.frame_hz > MAX_NUMBERS_HZ and (header.segments or any(kinds)):
            with suppress(_AbsentError):  # a bedside monitor's record may have numerics
                self.get(f"{header.path.stem}n.hea")

    @contextmanager
    def _staged(self, file: str) -> Iterator[Path]:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with TemporaryDirectory(prefix=".", dir=self.folder) as staging:
                yield Path(staging, file)
                Path(staging, file).replace(self.folder / file)
        except OSError as error:
            raise SourceError(
                f"cannot write to {self.folder}: {error.strerror}; XDG_CACHE_HOME moves the cache"
            ) from None

    def _save(self, file: str, target: Path, limit: int) -> None:
        limit = min(limit, self._allowance)
        with _request(f"{self._remote}/{file}") as response, target.open("wb") as output:
            announced = response.length
            with _progress() as progress:
                task = progress.add_task(f"Downloading {file}", total=announced)
                while (announced or output.tell()) <= limit and (chunk := _receive(response)):
                    progress.advance(task, output.write(chunk))
            if (announced or output.tell()) > limit:
                raise SourceError(f"{file} is larger than the {limit:,} bytes that it may have")
            if output.tell() < (announced or 0):
                raise SourceError(f"the download of {file} was cut off; try again")
            self._allowance -= output.tell()
            output.flush()
            os.fsync(output.fileno())


def _cache() -> Path:
    home = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (home if home.is_absolute() else Path.home() / ".cache") / "pmah" / "physionet"


def _base_url() -> str:
    url = os.environ.get("PMAH_PHYSIONET_URL") or DEFAULT_URL
    if not url.startswith(("http://", "https://")):
        raise SourceError("PMAH_PHYSIONET_URL must start with http:// or https://")
    return url.rstrip("/")


def _latest_version(database: str) -> str:
    """A database's page redirects to that of its latest version. Most have only the first."""
    with _request(f"content/{database}/") as response:
        last = response.url.rstrip("/").rpartition("/")[2]
    return last if _VERSION.fullmatch(last) else "1.0.0"


def _request(path: str) -> HTTPResponse:
    url = f"{_base_url()}/{path}"
    with _network():
        response: HTTPResponse = urlopen(url, timeout=TIMEOUT_S)
    return response


def _receive(response: HTTPResponse) -> bytes:
    with _network():
        return response.read1(CHUNK_BYTES)


@contextmanager
def _network() -> Iterator[None]:
    try:
        yield
    except HTTPError as error:
        error.close()
        if error.code in (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN):
            raise SourceError("is not open to all; download it yourself, with your login") from None
        failure = _AbsentError if error.code == HTTPStatus.NOT_FOUND else SourceError
        raise failure(f"the server answers {error.code} {error.reason} for {error.url}") from None
    except (OSError, HTTPException, ValueError) as error:
        cause = error.reason if isinstance(error, URLError) else error
        raise SourceError(f"cannot download from {_base_url()}: {cause}") from None


def _progress() -> Progress:
    columns = "{task.description}", BarColumn(), DownloadColumn()
    return Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
