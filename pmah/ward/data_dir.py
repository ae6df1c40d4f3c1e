"""Where a provider keeps its record when it was given no folder for one."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

TEMPORARY_RETENTION_H = 1.0
_PREFIX = "pmah-record-"
_IN_USE = "in-use"


@contextmanager
def temporary() -> Iterator[Path]:
    """Yield a private folder that is removed afterwards or, if we are killed, by the next start."""
    _remove_abandoned()
    with (
        tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as name,
        Path(name, "new").open("w") as mark,
    ):
        fcntl.flock(mark, fcntl.LOCK_EX)
        Path(name, "new").rename(Path(name, _IN_USE))  # so that it is never seen unlocked
        yield Path(name)


def _remove_abandoned() -> None:
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if folder.lstat().st_uid == os.getuid():
                with (folder / _IN_USE).open() as mark:
                    fcntl.flock(mark, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    shutil.rmtree(folder)
