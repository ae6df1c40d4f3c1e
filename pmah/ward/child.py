"""A process that a launcher or a provider starts, talks to over a pipe, and never leaves behind."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection

from pmah.errors import explain

ORPHAN_CHECK_S = 0.25

# Forked children share the launcher's imports and compiled code, so a bed starts in milliseconds.
_CONTEXT = multiprocessing.get_context("fork")


@dataclass(frozen=True, slots=True)
class Failure:
    """A child's last message, when an error that a user can mend has ended it."""

    line: str


class Child:
    """Runs `work(pipe)` in a process of its own."""

    def __init__(self, name: str, work: Callable[[Connection], None]) -> None:
        self.name = name
        self.pipe, theirs = _CONTEXT.Pipe()
        self.process = _CONTEXT.Process(target=_main, args=(work, theirs, os.getpid()), name=name)
        self.process.start()
        theirs.close()

    def receive(self) -> object | None:
        """Return the child's next message, or None if it has ended."""
        try:
            message: object = self.pipe.recv()
        except (EOFError, OSError):
            return None
        return message

    def send(self, message: object) -> None:
        """Send a message. If the child has ended, `receive` will tell."""
        try:
            self.pipe.send(message)
        except OSError:
            return

    def close(self) -> None:
        """End the process, whatever it is doing."""
        self.process.kill()
        self.process.join()
        self.pipe.close()


def _main(work: Callable[[Connection], None], pipe: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_exit_when_orphaned, args=(parent,), daemon=True).start()
    try:
        work(pipe)
    except Exception as error:
        if (line := explain(error)) is None:
            raise
        pipe.send(Failure(line))


def _exit_when_orphaned(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(ORPHAN_CHECK_S)
    os._exit(1)
