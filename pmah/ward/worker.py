"""A provider's worker as a program: `python -m pmah.ward.worker FD`.

The first workers are forked, before the front has any thread. One that replaces them is a new
interpreter, since a fork would by then copy locks that other threads hold.
"""

import asyncio
import logging
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack

from pmah.commands.output import log_events
from pmah.config import BedSection
from pmah.ward import nodes
from service_provider.front.workers import WorkerProcess
from service_provider.messages.transport import MessageSocket
from service_provider.worker.worker import serve

REAP_S = 0.5  # after a kill


def work(front: socket.socket) -> None:
    """Serve a front. No signal stops a worker: the front ends it, once it has its totals."""
    nodes.run(lambda _: serve(front))


async def attach(
    sock: socket.socket, kill: Callable[[], None], reap: Callable[[], object]
) -> WorkerProcess:
    """Return the front's hold on a worker. `reap` must not block."""

    def end() -> None:
        kill()
        asyncio.get_running_loop().call_later(REAP_S, reap)

    return WorkerProcess(await MessageSocket.open(sock), end)


class Replacements(ExitStack):
    """Starts workers, and ends those that are left when it closes."""

    def __init__(self) -> None:
        super().__init__()
        self._processes: list[subprocess.Popen[bytes]] = []
        self.callback(self._end)

    async def spawn(self) -> WorkerProcess:
        self._processes = [process for process in self._processes if process.poll() is None]
        verbose = logging.getLogger("service_provider").isEnabledFor(logging.INFO)
        near, far = socket.socketpair()
        with far, ExitStack() as on_failure:
            on_failure.enter_context(near)
            command = [sys.executable, "-P", "-m", __name__, str(far.fileno()), "verbose" * verbose]
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, pass_fds=[far.fileno()], process_group=0
            )
            on_failure.pop_all()
        self._processes.append(process)
        return await attach(near, process.kill, process.poll)

    def _end(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()


if __name__ == "__main__":
    descriptor, verbosity = sys.argv[1:]
    if verbosity:
        log_events()
    nodes.warm_up([BedSection(id=1)])
    work(socket.socket(fileno=int(descriptor)))
