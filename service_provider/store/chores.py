"""The record's recurring work, and the thread that does it. None of its faults goes unseen."""

import logging
import math
import time
from collections.abc import Callable, Sequence
from threading import Event, Lock, Thread

from service_provider.store.values import StoreError

log = logging.getLogger(__name__)

STALLED_S = 10.0  # a turn that takes longer counts as a failure
MISHAP_SHOWN_S = 30.0  # a fault that is over at once must still be seen
STALLED = "cannot write the record: the disk does not keep up"

Job = Callable[[], object]


class Chores:
    """Does its jobs in turns, with a pause between two."""

    def __init__(self, jobs: Sequence[Job], pause_s: Callable[[], float]) -> None:
        self._jobs, self._pause_s = jobs, pause_s
        self._failures: dict[Job, str] = {}  # of the last turn
        self._mishap, self._mishap_at = "", -math.inf
        self._turn_since = math.inf
        self._stopping = Event()
        self._thread: Thread | None = None
        self._starting = Lock()

    def start(self) -> None:
        thread = Thread(target=self._run, name="record", daemon=True)
        thread.start()
        self._thread = thread

    def stop(self) -> None:
        """A thread that hangs is left behind."""
        with self._starting:
            self._stopping.set()
        if self._thread:
            self._thread.join(STALLED_S)

    def review(self) -> str | None:
        """Replace the thread if it has died, and return what is wrong."""
        with self._starting:
            if self._thread and not (self._thread.is_alive() or self._stopping.is_set()):
                self._restart()
        now = time.monotonic()
        if now - self._turn_since > STALLED_S:
            return STALLED
        recent = self._mishap if now - self._mishap_at < MISHAP_SHOWN_S else None
        return next(iter(self._failures.copy().values()), recent)

    def note(self, mishap: str, error: Exception | None = None) -> None:
        """Show a fault for a while. One that keeps coming is logged once."""
        now = time.monotonic()
        if mishap != self._mishap or now - self._mishap_at >= MISHAP_SHOWN_S:
            log.error("%s", mishap, exc_info=error)
        self._mishap, self._mishap_at = mishap, now

    def turn(self) -> None:
        """Try each job though another fails: deleting may be what makes room."""
        self._turn_since = time.monotonic()
        try:
            for job in self._jobs:
                self._try(job)
        finally:
            self._turn_since = math.inf

    def _try(self, job: Job) -> None:
        try:
            job()
        except StoreError as error:
            if job not in self._failures:
                log.error("%s", error)
            self._failures[job] = str(error)
        except Exception as error:
            self.note(f"the record's upkeep failed, and is tried again: {error!r}", error)
        else:
            self._failures.pop(job, None)

    def _run(self) -> None:
        while not self._stopping.wait(self._pause_s()):
            self.turn()

    def _restart(self) -> None:
        try:
            self.start()
        except RuntimeError as error:
            self.note(f"the record's thread has died, and cannot be replaced: {error}")
        else:
            self.note("the record's thread had died, and was replaced")
