"""Starts a provider and a sensor for each bed, watches them, and ends them in order."""

import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import wait
from typing import Protocol

from pmah.config import WardConfig
from pmah.inputs import open_acquisition
from pmah.ward import nodes, roles
from pmah.ward.child import Child, Failure
from protocol.keys import WardKey
from sensor_node.sensor import LEAVE_PATIENCE_S
from service_provider.status import Json

POLL_S = 0.1
GRACE_S = LEAVE_PATIENCE_S + 2  # for a child to end by itself, before it is killed


class View(Protocol):
    """Whatever shows a running ward."""

    def show(self, url: str, beds: list[Json]) -> None:
        """Show the beds as they are now."""


@dataclass(slots=True)
class Outcome:
    """How a ward ended."""

    summary: Json | None = None  # none if the provider failed
    failures: list[str] = field(default_factory=list)


def run_ward(config: WardConfig, key: WardKey, view: View) -> Outcome:
    """Run until every input has ended, or until SIGINT or SIGTERM."""
    nodes.check_network(config)
    with ExitStack() as stack:

        def start(name: str, work: Callable[..., None], *arguments: object) -> Child:
            child = Child(name, partial(work, config, *arguments))
            stack.callback(child.close)
            return child

        with nodes.listen(config.http) as listener:
            acquisitions = {
                bed.id: open_acquisition(bed, config.replay.duration) for bed in config.beds
            }
            for acquisition in acquisitions.values():
                nodes.check_fit(config, acquisition)
            nodes.warm_up(config.beds)
            nodes.preload_web()
            stopped = stack.enter_context(_stop_signals())
            provider = start("the provider", roles.provide, key, listener)
            show = partial(view.show, nodes.url(listener))
        sensors = [
            start(f"the sensor of bed {bed}", roles.sense, key.bed(bed), acquisition)
            for bed, acquisition in acquisitions.items()
        ]
        return _Supervisor(provider, sensors, show).run(stopped)


def free_udp_port() -> int:
    """Return a port on which no other ward of this machine is talking."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def _stop_signals() -> Iterator[Callable[[], bool]]:
    received: list[int] = []
    previous = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in nodes.STOP_SIGNALS
    }
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


class _Supervisor:
    def __init__(
        self, provider: Child, sensors: list[Child], show: Callable[[list[Json]], None]
    ) -> None:
        self._provider = provider
        self._sensors = sensors
        self._show = show
        self._running = {provider, *sensors}
        self._samples_sent: dict[int, int] = {}
        self._outcome = Outcome()

    def run(self, stopped: Callable[[], bool]) -> Outcome:
        """A bed that loses its sensor is an alarm, not a reason to stop watching the others."""
        while not stopped() and self._provider in self._running and len(self._running) > 1:
            self._listen()
        if self._provider in self._running:
            self._end(self._sensors)
            self._end([self._provider])
        for bed in self._outcome.summary["beds"] if self._outcome.summary else []:
            bed["samples_sent"] = self._samples_sent.get(bed["id"])
        return self._outcome

    def _end(self, children: list[Child]) -> None:
        for child in self._running.intersection(children):
            child.process.terminate()
        deadline = time.monotonic() + GRACE_S
        while self._running.intersection(children) and time.monotonic() < deadline:
            self._listen()
        for child in self._running.intersection(children):
            self._running.remove(child)
            self._outcome.failures.append(f"{child.name} did not stop, and was killed")

    def _listen(self) -> None:
        children = {child.pipe: child for child in self._running}
        ready = wait(list(children), POLL_S)
        for child in (child for pipe, child in children.items() if pipe in ready):
            message = child.receive()
            if isinstance(message, roles.Status):
                self._show(message.beds)
            else:
                self._running.remove(child)
                self._take_last_word(child, message)

    def _take_last_word(self, child: Child, message: object) -> None:
        match message:
            case roles.Summary(totals):
                self._outcome.summary = totals
            case roles.SensorEnded(bed, samples_sent, planned):
                self._samples_sent[bed] = samples_sent
                if planned:
                    self._provider.send(message)
            case Failure(line):
                self._outcome.failures.append(line)
            case _:
                child.process.join()
                if child.process.exitcode != -signal.SIGTERM:  # it had no time to start
                    status = child.process.exitcode
                    self._outcome.failures.append(f"{child.name} died with status {status}")
