"""The station's live feed: the WebSocket `/api/live`, and the figures of the network view.

Every browser gets every bed's status, and the waveforms of the beds that it asks for. A status is
whole in itself, so a browser that falls behind is simply dropped, and connects again.
"""

import asyncio
import base64
import json
import logging
import time
from abc import ABC, abstractmethod
from collections import defaultdict, deque
from collections.abc import Awaitable, Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from operator import attrgetter
from typing import Any, NamedTuple, Protocol

from fastapi import APIRouter, WebSocket, WebSocketDisconnect, status
from pydantic import BaseModel, Field, ValidationError

from protocol.stream import StreamInfo
from service_provider.journal import AlarmChanged, BeatFound, Entry, Signal
from service_provider.post import Post
from service_provider.provider import Provider
from service_provider.status import Json

log = logging.getLogger(__name__)

STATUS_PERIOD_S = 0.5  # the page takes 2.5 s without a status for a lost provider
OVERLOADED_PERIOD_S = 1.0
ALARM_PERIOD_S = 0.1  # at least, between the statuses that changes of alarms bring forward
MAX_WAITING_BYTES = 4 << 20  # for one browser
MAX_WAITING_S = 2.5
MAX_WANTED_BEDS = 64
MAX_HELD_RUNS = 4096
CLOSE_PATIENCE_S = 1.0


class Named(Protocol):
    @property
    def name(self) -> str: ...


class Ward(Protocol):
    """What the feed needs of whatever has the beds. Their ids are numbers or strings."""

    @property
    def overloaded(self) -> bool: ...

    @property
    def patients(self) -> Mapping[Any, tuple[int, Named]]: ...

    async def statuses(self) -> list[Json]: ...

    def watching(self, watcher: Callable[[list[Entry]], None]) -> AbstractContextManager[None]: ...


class Stream(NamedTuple):
    """The stream that a bed follows."""

    id: int
    start_s: float
    info: StreamInfo


class _Wish(BaseModel):
    """A browser's only message: the beds whose waveforms it wants from now on."""

    beds: list[str] = Field(max_length=MAX_WANTED_BEDS)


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


class Audience(ABC):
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
    async def _status(self) -> Json:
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
        message = encode({"type": "status", "sent_s": time.monotonic()} | news)
        for client in self._clients:
            client.offer(message)
        if was_urgent:
            await asyncio.sleep(ALARM_PERIOD_S)

    def _send_traces(self, parts: Mapping[str, str]) -> None:
        """Give each browser the JSON of the beds that it wants."""
        messages = {
            wanted: ",".join(part for bed, part in parts.items() if bed in wanted)
            for wanted in {client.wanted for client in self._clients}
        }
        for client in self._clients:
            if beds := messages[client.wanted]:
                client.offer(f'{{"type":"traces","beds":[{beds}]}}')


class Hub(Audience):
    """The feed of one provider's beds."""

    def __init__(self, ward: Ward, stream_of: Callable[[Any], Awaitable[Stream]]) -> None:
        """`stream_of` is asked about a wanted bed whose signal is of a stream not yet known."""
        super().__init__()
        self._ward = ward
        self._stream_of = stream_of
        self._streams: dict[int, Stream] = {}
        self._held: deque[Signal] = deque(maxlen=MAX_HELD_RUNS)  # until their streams are known

    async def _feed(self) -> None:
        ward = self._ward
        try:
            with ward.watching(self._take):
                while True:
                    await self._send_status()
                    await self._find_streams()
                    await self._rest(OVERLOADED_PERIOD_S if ward.overloaded else STATUS_PERIOD_S)
        finally:
            self._held.clear()

    async def _status(self) -> Json:
        beds = [self._with_patient(bed) for bed in await self._ward.statuses()]
        return {"overloaded": self._ward.overloaded, "beds": beds}

    def _with_patient(self, bed: Json) -> Json:
        occupant = self._ward.patients.get(bed["id"])
        return bed | {"patient": occupant and {"id": occupant[0], "name": occupant[1].name}}

    async def _find_streams(self) -> None:
        beds = {signal.bed for signal in self._held}
        streams = await asyncio.gather(*map(self._stream_of, beds))
        self._streams.update(zip(beds, streams, strict=True))
        held = list(self._held)
        self._held.clear()
        # A stream that is unknown even now is one that its bed has left.
        self._take([each for each in held if each.bed not in beds or self._stream(each)])

    def _take(self, entries: list[Entry]) -> None:
        if any(type(entry) is AlarmChanged for entry in entries):
            self._urgent.set()
        self._send_traces(self._traces(entries))

    def _traces(self, entries: list[Entry]) -> dict[str, str]:
        """Return the JSON of each wanted bed's new signal and beats."""
        wanted = self.wanted
        beds: dict[str, dict[str, list[Json]]] = defaultdict(lambda: {"signal": [], "beats": []})
        for entry in entries:
            if (bed := str(entry.bed)) not in wanted:
                continue
            if type(entry) is BeatFound:
                beds[bed]["beats"].append(beat_json(entry))
            elif type(entry) is Signal and entry.followed:
                if stream := self._stream(entry):
                    beds[bed]["signal"].append(_signal(entry, stream))
                else:
                    self._held.append(entry)
                    self._urgent.set()
        return {bed: encode({"id": bed, **news}) for bed, news in beds.items()}

    def _stream(self, signal: Signal) -> Stream | None:
        stream = self._streams.get(signal.bed)
        return stream if stream and stream.id == signal.stream_id else None


def _signal(signal: Signal, stream: Stream) -> Json:
    info, lead = stream.info, stream.info.channels[0]
    return {
        "start_s": round(stream.start_s + signal.first / info.fs, 6),
        "fs": info.fs,
        "speed": info.speed,
        "lead": lead.name,
        "gain": lead.gain,
        "counts": base64.b64encode(signal.counts[:, 0].astype("<i2").tobytes()).decode(),
    }


def beat_json(found: BeatFound) -> Json:
    """Return a beat as the feed gives it."""
    beat, time_s = found.beat, round(found.time_s, 3)
    return {"time_s": time_s, "label": beat.label, "transient": beat.transient, "rr_s": beat.rr_s}


def encode(message: Json) -> str:
    """Return JSON without spaces."""
    return json.dumps(message, separators=(",", ":"))


async def attend(socket: WebSocket, hub: Audience) -> None:
    """Serve one browser until it leaves, falls behind or sends nonsense."""
    await socket.accept()
    with hub.joined() as client:
        listening = asyncio.create_task(_listen(socket, client, hub))
        others = client.deliver(socket.send_text), client.dropped.wait()
        tasks = [listening, *map(asyncio.create_task, others)]
        try:
            await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for task in tasks:
                task.cancel()
        outcome, *_ = await asyncio.gather(*tasks, return_exceptions=True)
    ending = (status.WS_1013_TRY_AGAIN_LATER, "too far behind")
    if isinstance(outcome, ValidationError):
        ending = (
            status.WS_1008_POLICY_VIOLATION,
            f'send {{"beds": [{MAX_WANTED_BEDS} ids at most]}}',
        )
    with suppress(TimeoutError, RuntimeError, WebSocketDisconnect):  # it is stuck, or gone
        await asyncio.wait_for(socket.close(*ending), CLOSE_PATIENCE_S)


async def _listen(socket: WebSocket, client: Client, hub: Audience) -> None:
    while (message := await socket.receive())["type"] == "websocket.receive":
        client.wanted = frozenset(_Wish.model_validate_json(message.get("text") or "").beds)
        hub.wish_changed()


def hub_of(provider: Provider) -> Hub:
    """Return a new feed of a provider's beds."""
    # Not a function of this module, as a worker would have to import the web server to call it.
    followed = attrgetter(*(f"bed.followed.{x}" for x in ("stream_id", "start_s", "analysis.info")))

    async def stream_of(bed: int) -> Stream:
        return Stream(*await provider.one(bed, followed))

    return Hub(provider, stream_of)


def router(provider: Provider) -> APIRouter:
    """Build the routes."""
    routes = APIRouter(prefix="/api")
    hub = hub_of(provider)

    @routes.websocket("/live")
    async def live(socket: WebSocket) -> None:
        await attend(socket, hub)

    @routes.get("/network")
    async def network() -> list[Json]:
        """Each bed's role, windows, timing and losses since the provider started."""
        return list((await provider.each(Post.network)).values())

    return routes
