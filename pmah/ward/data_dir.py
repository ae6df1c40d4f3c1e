"""Opens a provider's record, or a temporary one in its place."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from service_provider.store import Store, StoreError

MIN_FREE_BYTES = 1 << 20
TEMPORARY_RETENTION_H = 1.0
_PREFIX = "pmah-record-"
_IN_USE = "in-use"


@contextmanager
def open_store(folder: Path | None, retention_h: float) -> Iterator[tuple[Store, str | None]]:
    """Yield the store, and why it is not the one that was asked for.

    A disk that is full at the start must not keep the ward unmonitored. Any other fault is a
    mistake in the set-up, and is refused.
    """
    with ExitStack() as stack:
        store, trouble = None, None
        try:
            store = Store(folder, retention_h) if folder else None
        except StoreError:
            if not (folder and _is_full(folder)):
                raise
            trouble = "the record's disk was full at the start; free some of it and restart"
        store = store or Store(stack.enter_context(_temporary()), TEMPORARY_RETENTION_H)
        with store:
            yield store, trouble


def _is_full(folder: Path) -> bool:
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    usage = shutil.disk_usage(existing)
    return usage.free < MIN_FREE_BYTES < usage.total


@contextmanager
def _temporary() -> Iterator[Path]:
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
