"""An event loop on which time passes only when nothing is left to do."""

import asyncio
import selectors
import time
from contextlib import contextmanager
from contextvars import ContextVar
from unittest.mock import patch

EPOCH = 1.8e9

host = ContextVar("host", default=None)
"""The machine that a task runs on. Its `utc_offset` sets the clock that the task sees."""


class _Skipping(selectors.SelectSelector):
    now = 1000.0

    def select(self, timeout=None):
        assert timeout is not None, "every task waits for ever"
        self.now += timeout
        return []


class _Loop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._skipping = _Skipping()
        super().__init__(self._skipping)

    def time(self):
        return self._skipping.now

    def run_in_executor(self, _, function, *arguments):
        """Threads would make a run depend on more than its seed."""
        done = self.create_future()
        try:
            done.set_result(function(*arguments))
        except Exception as error:
            done.set_exception(error)
        return done


@contextmanager
def driven_clock():
    """Yield a function that runs a coroutine, during which `time` tells the loop's time."""
    runner = asyncio.Runner(loop_factory=_Loop)
    monotonic = runner.get_loop().time

    def utc():
        return monotonic() + (machine.utc_offset if (machine := host.get()) else EPOCH)

    with patch.multiple(time, monotonic=monotonic, time=utc, process_time=lambda: 0.0), runner:
        yield runner.run
