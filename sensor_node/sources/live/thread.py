"""The thread that waits on an input, so that the sensor's cycle never does."""

import logging
import threading
import time
from contextlib import closing

import numpy as np

from sensor_node.sources.live.inputs import Delivery, LiveInput

log = logging.getLogger(__name__)

MAX_QUEUE_S = 60.0  # of signal; the input then waits, and a pipe's writer with it
RETRY_S = 0.5


class InputThread:
    """Reads an input into a bounded queue, and connects again whenever the input is lost."""

    def __init__(self, name: str, live_input: LiveInput) -> None:
        self._name, self._input = name, live_input
        self._changed = threading.Condition()
        self._queue: list[Delivery] = []
        self._queued = 0
        self._ended = self._lost = False
        self._failure: Exception | None = None
        self._closed = threading.Event()
        threading.Thread(target=self._run, name=f"reader of {name}", daemon=True).start()

    def take(self, patience_s: float = 0.0) -> list[Delivery] | None:
        """Return all that has arrived, which may be nothing, or None once the input has ended."""
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._ended, patience_s)
            arrivals, self._queue, self._queued = self._queue, [], 0
            ended = self._ended
            self._changed.notify_all()
        if arrivals:
            return arrivals
        if ended and self._failure is not None:
            raise self._failure
        return None if ended else []

    def close(self) -> None:
        """Let the thread end, as soon as its input next yields or fails."""
        with self._changed:
            self._closed.set()
            self._changed.notify_all()

    def _run(self) -> None:
        try:
            while not self._read_input() and not self._closed.wait(RETRY_S):
                pass
        except Exception as error:
            self._failure = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _read_input(self) -> bool:
        """Return False if the input was lost."""
        try:
            with closing(self._input.chunks()) as chunks:
                for chunk in chunks:
                    if self._closed.is_set():
                        break
                    came = (
                        chunk if isinstance(chunk, Delivery) else Delivery(time.monotonic(), chunk)
                    )
                    if len(came.values):
                        self._put(came)
        except OSError as error:
            if not self._lost:
                log.warning("%s: lost (%s); trying again until it returns", self._name, error)
            self._lost = True
            return False
        return True

    def _put(self, arrival: Delivery) -> None:
        self._lost = False
        values = np.where(np.isfinite(arrival.values), arrival.values, np.nan)
        room = MAX_QUEUE_S * self._input.fs
        with self._changed:
            self._changed.wait_for(lambda: self._queued < room or self._closed.is_set())
            self._queue.append(arrival._replace(values=values))
            self._queued += len(values)
            self._changed.notify_all()
