"""Starts a ward's providers and sensors, watches them, and ends them in order."""

import signal
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import wait

from pmah.config import WardConfig
from pmah.errors import UsageError
from pmah.inputs import open_acquisitions
from pmah.pool import cores
from pmah.ward import nodes, providing, roles
from pmah.ward.child import Child, Failure
from protocol.security.keys import WardKey
from sensor_node.sensor import LEAVE_PATIENCE_S
from sensor_node.sources.live import is_live
from service_provider.web.listener import listen

POLL_S = 0.1
GRACE_S = LEAVE_PATIENCE_S + 4  # for a child to end by itself, before it is killed
STALE_PERIODS = 3  # without a status of the provider, after which the standby's are shown
MAX_SENSOR_PROCESSES = 32  # a larger ward packs its sensors into a process for each core

Show = Callable[[roles.WardStatus], None]


@dataclass(slots=True)
class Outcome:
    """How a ward ended."""

    summary: roles.Summary | None = None  # none if no provider lasted
    failures: list[str] = field(default_factory=list)
    casualties: list[str] = field(default_factory=list)  # killed from outside: the ward alarmed


def run_ward(
    config: WardConfig,
    keys: nodes.Keys[WardKey],
    show: Show,
    *,
    standby: bool,
    period_s: float = 0.0,
) -> Outcome:
    """Run until every input has ended, or until SIGINT or SIGTERM."""
    nodes.check_network(config)
    stale_s = STALE_PERIODS * max(period_s, roles.STATUS_PERIOD_S)
    with ExitStack() as stack:

        def start(name: str, work: Callable[..., None], *arguments: object) -> Child:
            child = Child(name, partial(work, config, keys, *arguments))
            stack.callback(child.close)
            return child

        https = {"the provider": config.http}
        if standby:
            port = config.http.port and config.http.port + 1
            https["the standby"] = config.http.model_copy(update={"port": port})
        for http in https.values():
            listen(http).close()  # to refuse a port in use before the slow part
        signals = _prepare(config)
        stopped = stack.enter_context(_stop_signals())
        providers: list[Child] = []
        for name, http in https.items():
            with listen(http) as listener:
                providers.append(start(name, roles.provide, listener, bool(providers), period_s))
        sensors = [
            start(f"the sensor process of bed {next(iter(pack))}", roles.sense, pack)
            for pack in _packs(signals)
        ]
        return _Supervisor(providers, sensors, show, stale_s).run(stopped)


def free_udp_port() -> int:
    """Return a port on which no other ward of this machine is talking."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def _prepare(config: WardConfig) -> roles.Signals:
    """Open every input, and load once what each child would otherwise load for itself."""
    for bed in config.beds:
        if is_live(bed.source):
            raise UsageError(f"bed {bed.id}: a live source needs pmah provider and pmah sensor")
    signals = {
        bed.id: nodes.fitting(config, bed.id, open_acquisitions(bed, config.replay.duration))
        for bed in config.beds
    }
    nodes.warm_up(config.beds)
    providing.preload_web()
    return signals


def _packs(signals: roles.Signals) -> list[roles.Signals]:
    beds = list(signals.items())
    count = len(beds)
    if count > MAX_SENSOR_PROCESSES:
        count = min(cores(), MAX_SENSOR_PROCESSES)
    return [dict(beds[index::count]) for index in range(count)]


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
    """A lost sensor or provider is an alarm, not a reason to stop watching the other beds."""

    def __init__(
        self, providers: list[Child], sensors: list[Child], show: Show, stale_s: float
    ) -> None:
        self._providers = providers
        self._sensors = sensors
        self._show, self._stale_s = show, stale_s
        self._running = {*providers, *sensors}
        self._primary_heard_at = time.monotonic()
        self._samples_sent: dict[int, int] = {}
        self._summaries: dict[Child, roles.Summary] = {}
        self._outcome = Outcome()

    def run(self, stopped: Callable[[], bool]) -> Outcome:
        while not stopped() and self._alive(self._providers) and self._alive(self._sensors):
            self._listen()
        self._end(self._sensors)
        for provider in reversed(self._providers):  # the standby first, or it would take over
            self._end([provider])
        summaries = (self._summaries[p] for p in self._providers if p in self._summaries)
        if summary := max(summaries, key=lambda each: each.samples_received, default=None):
            self._outcome.summary = roles.Summary(summary.beds, self._samples_sent, summary.labels)
        return self._outcome

    def _alive(self, children: list[Child]) -> set[Child]:
        return self._running.intersection(children)

    def _end(self, children: list[Child]) -> None:
        for child in self._alive(children):
            child.process.terminate()
        deadline = time.monotonic() + GRACE_S
        while self._alive(children) and time.monotonic() < deadline:
            self._listen()
        for child in self._alive(children):
            self._running.remove(child)
            self._outcome.casualties.append(f"{child.name} did not stop, and was killed")

    def _listen(self) -> None:
        children = {child.pipe: child for child in self._running}
        ready = wait(list(children), POLL_S)
        for child in (child for pipe, child in children.items() if pipe in ready):
            self._take(child, child.receive())

    def _take(self, child: Child, message: object) -> None:
        match message:
            case roles.WardStatus():
                if child is self._providers[0]:
                    self._primary_heard_at = time.monotonic()
                    self._show(message)
                elif time.monotonic() - self._primary_heard_at > self._stale_s:
                    self._show(message)
            case roles.Summary():
                self._summaries[child] = message
            case roles.SensorEnded(bed, samples_sent, planned):
                self._samples_sent[bed] = samples_sent
                for provider in self._alive(self._providers) if planned else ():
                    provider.send(message)
            case Failure(line):
                self._outcome.failures.append(line)
            case None:
                self._bury(child)

    def _bury(self, child: Child) -> None:
        self._running.remove(child)
        child.process.join()
        status = child.process.exitcode or 0
        if status > 0:
            self._outcome.failures.append(f"{child.name} failed with status {status}")
        elif status not in (0, -signal.SIGTERM):  # which ends one that has had no time to start
            self._outcome.casualties.append(f"{child.name} was killed by signal {-status}")
