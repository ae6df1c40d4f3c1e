"""The station's live feed, in a front or in `pmah central`, without its WebSocket.

Every browser gets every bed's status, and the waveforms of the beds that it asks for. A status is
whole in itself, so a browser that falls behind is simply dropped, and connects again.
"""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import contextmanager, suppress

from pydantic_core import to_json

from service_provider.front.provider import Provider
from service_provider.messages.journal import (
    AlarmChanged,
    BeatFound,
    Entry,
    PacingFound,
    SignalReceived,
    WaveReceived,
)
from service_provider.messages.traces import BedTrace, TraceBeat, TraceRun, TraceWave

log = logging.getLogger(__name__)

STATUS_PERIOD_S = 0.5  # the page takes 2.5 s without a status for a lost provider
OVERLOADED_PERIOD_S = 1.0
ALARM_PERIOD_S = 0.05  # at least, between the statuses that changes of alarms bring forward
MAX_WAITING_BYTES = 4 << 20  # for one browser
MAX_WAITING_S = 2.5


class Client:
    """One browser's wish, and the messages that wait for it."""

    def __init__(self) -> None:
        self.wanted: frozenset[str] = frozenset()
        self.dropped = asyncio.Event()
        self._waiting: asyncio.Queue[tuple[float, str]] = asyncio.Queue()
        self._waiting_bytes = 0
        self._held_since = 0.0  # when the message that is being sent was made

    def offer(self, message: str) -> None:
        """Queue a message, or drop a browser that is too far behind. Never waits."""
        now = time.monotonic()
        late = self._waiting_bytes and now - self._held_since > MAX_WAITING_S
        if late or self._waiting_bytes > MAX_WAITING_BYTES:
            self.dropped.set()
        if self.dropped.is_set():
            return
        if not self._waiting_bytes:
            self._held_since = now
        self._waiting.put_nowait((now, message))
        self._waiting_bytes += len(message)

    async def deliver(self, send: Callable[[str], Awaitable[None]]) -> None:
        """Send messages until cancelled."""
        while True:
            self._held_since, message = await self._waiting.get()
            await send(message)
            self._waiting_bytes -= len(message)


class Feed(ABC):
    """Encodes each message once for all browsers, and does nothing while there is none."""

    def __init__(self) -> None:
        self._clients: set[Client] = set()
        self._task: asyncio.Task[None] | None = None
        self._urgent = asyncio.Event()

    @property
    def wanted(self) -> frozenset[str]:
        """The beds whose waveforms some browser shows."""
        return frozenset[str]().union(*(client.wanted for client in self._clients))

    @contextmanager
    def joined(self) -> Iterator[Client]:
        client = Client()
        self._clients.add(client)
        self._urgent.set()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._run())
        try:
            yield client
        finally:
            self._clients.remove(client)
            if not self._clients:
                self._task.cancel()
                self._task = None

    def hurry(self) -> None:
        """Bring the next status forward."""
        self._urgent.set()

    def wish_changed(self) -> None:  # noqa: B027 (most feeds have nothing to do)
        """Hear that a browser wants other beds."""

    @abstractmethod
    async def _feed(self) -> None:
        """Send statuses and traces until cancelled."""

    @abstractmethod
    async def _status(self) -> Mapping[str, object]:
        """Return `overloaded`, `beds`, and whatever else a status holds."""

    async def _run(self) -> None:
        try:
            await self._feed()
        except Exception:
            log.exception("the station's feed failed")
            for client in self._clients:
                client.dropped.set()

    async def _rest(self, period_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(period_s):
                await self._urgent.wait()

    async def _send_status(self) -> None:
        was_urgent = self._urgent.is_set()
        self._urgent.clear()
        news = await self._status()
        message = to_json({"type": "status", "sent_s": time.monotonic(), **news}).decode()
        for client in self._clients:
            client.offer(message)
        if was_urgent:
            await asyncio.sleep(ALARM_PERIOD_S)

    def _send_traces(self, traces: Mapping[str, BedTrace]) -> None:
        """Give each browser the beds that it wants, by the ids that it knows them by."""
        parts = {key: to_json(vars(bed) | {"id": key}).decode() for key, bed in traces.items()}
        messages = {
            wanted: ",".join(part for bed, part in parts.items() if bed in wanted)
            for wanted in {client.wanted for client in self._clients}
        }
        for client in self._clients:
            if beds := messages[client.wanted]:
                client.offer(f'{{"type":"traces","beds":[{beds}]}}')


class WardFeed(Feed):
    """The feed of one provider's beds."""

    def __init__(self, provider: Provider) -> None:
        super().__init__()
        self._provider = provider

    async def _feed(self) -> None:
        provider = self._provider
        with provider.watching(self._take):
            while True:
                await self._send_status()
                await self._rest(OVERLOADED_PERIOD_S if provider.overloaded else STATUS_PERIOD_S)

    async def _status(self) -> Mapping[str, object]:
        beds = await self._provider.statuses()
        names = {
            b: {"id": n, "name": who.name} for b, (n, who) in self._provider.stays.patients.items()
        }
        named = [vars(bed) | {"patient": names.get(bed.id)} for bed in beds]
        return {
            "overloaded": self._provider.overloaded,
            "worker_lost": self._provider.worker_lost,
            "partner_url": self._provider.peer.url,
            "beds": named,
        }

    def _take(self, entries: list[Entry]) -> None:
        wanted, traces = self.wanted, dict[str, BedTrace]()

        def trace(bed: int) -> BedTrace:
            return traces.setdefault(str(bed), BedTrace(bed, [], []))

        for entry in entries:
            if type(entry) is AlarmChanged:
                self.hurry()
            elif str(entry.bed) not in wanted:
                continue
            elif type(entry) is BeatFound:
                trace(entry.bed).beats.append(TraceBeat.of(entry))
            elif type(entry) is PacingFound:
                trace(entry.bed).pacing.append(round(entry.time_s, 3))
            elif type(entry) is WaveReceived:
                trace(entry.bed).waves.append(TraceWave.of(entry))
            elif type(entry) is SignalReceived and entry.followed:
                known = self._provider.mirrors[entry.bed].streams.get(entry.stream_id)
                runs = [TraceRun.of(entry, known.opened)] if known else []
                trace(entry.bed).signal.extend(runs)
        self._send_traces(traces)
