"""Opens a provider's record, or a temporary one in its place."""

import fcntl
import logging
import os
import shutil
import tempfile
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Thread

from service_provider.store import FolderInUseError, Store, StoreError

log = logging.getLogger(__name__)

OPEN_WAIT_S = 20.0
TEMPORARY_RETENTION_H = 1.0
MEMORY_RETENTION_H = 0.25
_PREFIX = "pmah-record-"
_IN_USE = "in-use"


@contextmanager
def open_store(folder: Path | None, retention_h: float) -> Iterator[tuple[Store, str | None]]:
    """Yield the store, and why it is not the one that was asked for.

    No fault of the record may keep the ward unmonitored. Only a folder that another provider is
    using is refused: that one is monitoring, and this one was started by mistake.
    """
    with ExitStack() as stack:
        store, causes = None, []
        try:
            store = _open_in_time(folder, retention_h) if folder else None
        except FolderInUseError:
            raise
        except Exception as error:
            causes.append(str(error) if isinstance(error, OSError) else f"{folder}: {error!r}")
        place = "a temporary folder"
        try:
            store = store or Store(stack.enter_context(_temporary()), TEMPORARY_RETENTION_H)
        except OSError as error:
            causes.append(f"no temporary folder can be written: {error}")
            store, place = Store(None, MEMORY_RETENTION_H), "memory"
        trouble = f"the record is in {place} until a restart: {'; '.join(causes)}"
        if causes:
            log.error("%s", trouble)
        with store:
            yield store, trouble if causes else None


def _open_in_time(folder: Path, retention_h: float) -> Store:
    """A disk that does not answer cannot be interrupted, so a thread of its own waits for it."""
    opening: Future[Store] = Future()

    def open_it() -> None:
        try:
            opening.set_result(Store(folder, retention_h))
        except Exception as error:
            opening.set_exception(error)

    Thread(target=open_it, name="opening the record", daemon=True).start()
    if not wait([opening], OPEN_WAIT_S).done:
        opening.add_done_callback(_discard)
        raise StoreError(f"{folder} has not answered for {OPEN_WAIT_S:g} s")
    return opening.result()


def _discard(opening: Future[Store]) -> None:
    if opening.exception() is None:
        opening.result().close()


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
