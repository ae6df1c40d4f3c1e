"""What a provider tells the broker, and what it does for a central station."""

import asyncio
import json
import logging
import secrets
import time
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING

from pydantic import TypeAdapter, ValidationError

from service_provider.alarms.board import AUDIO_PAUSE_S
from service_provider.journal import AlarmChanged, BeatFound, Entry
from service_provider.nats_link import messages
from service_provider.nats_link.broker import Broker
from service_provider.nats_link.messages import Acknowledge, Lease, PauseAudio, Reply
from service_provider.nats_link.settings import Nats
from service_provider.post import Post
from service_provider.provider import Provider
from service_provider.status import Json
from service_provider.web import live

if TYPE_CHECKING:
    from nats.aio.client import Client
    from nats.aio.msg import Msg

    from service_provider.outputs.outbox import Notice

log = logging.getLogger(__name__)

VITALS_PERIOD_S = 1.0
ALARM_PERIOD_S = 0.1  # at least, between the vitals that changes of alarms bring forward
MAX_HELD_BEATS = 8192  # the newest wait for a broker that is down; they fit in its 1 MiB message
MAX_WAITING_REQUESTS = 256

_REQUEST: TypeAdapter[messages.Request] = TypeAdapter(messages.Request)


class Uplink:
    """A destination for the outbox's alarms. `run` publishes the rest, and answers requests."""

    name = "nats"

    def __init__(self, provider: Provider, settings: Nats) -> None:
        self._provider = provider
        self._broker = Broker(settings)
        self._key = messages.ward_key(provider.plan.name)
        self._id = secrets.token_hex(8)
        self._sender = {"ward": provider.plan.name, "provider": self._id}
        self._hub = live.hub_of(provider)
        self._beats: deque[BeatFound] = deque(maxlen=MAX_HELD_BEATS)
        self._leases: dict[int, float] = {}  # when each bed's ends
        self._leased = asyncio.Event()
        self._urgent = asyncio.Event()

    async def deliver(self, notice: "Notice") -> None:
        """Return once the broker has stored the notice. It drops one that it has already."""
        event = _event(notice, self._id)
        topic = messages.subject(messages.ward_key(event.ward), "alarms")
        await self._broker.store(topic, event.encode(), {"Nats-Msg-Id": event.id})

    async def run(self) -> None:
        """Keep in touch with the broker until cancelled."""
        with self._provider.watching(self._take, prompt=False):
            await self._broker.keep(self._session)

    def _take(self, entries: list[Entry]) -> None:
        self._beats.extend(entry for entry in entries if type(entry) is BeatFound)
        if any(type(entry) is AlarmChanged for entry in entries):
            self._urgent.set()

    async def _session(self, client: "Client") -> None:
        await client.subscribe(
            messages.subject(self._key, "requests", self._id),
            cb=self._answer,
            pending_msgs_limit=MAX_WAITING_REQUESTS,
        )
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._lend_traces())
            while True:
                self._urgent.clear()
                due = time.monotonic() + VITALS_PERIOD_S
                await self._publish_vitals()
                await self._publish_beats()
                await asyncio.sleep(ALARM_PERIOD_S)
                with suppress(TimeoutError):
                    async with asyncio.timeout(due - time.monotonic()):
                        await self._urgent.wait()

    async def _publish_vitals(self) -> None:
        news = {"utc": time.time(), "beds": await self._provider.statuses()}
        await self._store("vitals", messages.Vitals.model_validate(self._sender | news))

    async def _publish_beats(self) -> None:
        if beats := [{"bed": found.bed, **live.beat_json(found)} for found in self._beats]:
            self._beats.clear()
            news = {**self._sender, "beats": beats}
            await self._store("beats", messages.Beats.model_validate(news))

    async def _store(self, topic: str, message: messages.Message) -> None:
        await self._broker.store(messages.subject(self._key, topic), message.encode())

    async def _lend_traces(self) -> None:
        """Follow the station's feed as a browser would, while any bed is leased."""
        while True:
            await self._leased.wait()
            with self._hub.joined() as viewer:
                async with asyncio.TaskGroup() as tasks:
                    forwarding = tasks.create_task(viewer.deliver(self._forward))
                    while (beds := self._leased_beds()) and not viewer.dropped.is_set():
                        viewer.wanted = beds
                        await asyncio.sleep(ALARM_PERIOD_S)
                    self._leased.clear()
                    forwarding.cancel()

    def _leased_beds(self) -> frozenset[str]:
        now = time.monotonic()
        return frozenset(str(bed) for bed, until in self._leases.items() if until > now)

    async def _forward(self, text: str) -> None:
        message: Json = json.loads(text)
        if message["type"] == "traces":
            traces = messages.Traces.model_validate(message | self._sender)
            topic = messages.subject(self._key, "traces")
            await self._broker.client.publish(topic, traces.encode())

    async def _answer(self, message: "Msg") -> None:
        try:
            reply = await self._obey(_REQUEST.validate_json(message.data))
        except ValidationError:
            reply = Reply(error="the request is not valid")
        if message.reply:
            await message.respond(reply.encode())

    async def _obey(self, request: Acknowledge | PauseAudio | Lease) -> Reply:
        if isinstance(request, Lease):
            self._leases |= dict.fromkeys(request.beds, time.monotonic() + messages.LEASE_S)
            self._leased.set()
            return Reply()
        if request.bed not in self._provider.plan.beds:
            return Reply(error=f"there is no bed {request.bed}")
        if isinstance(request, Acknowledge):
            alarm = await self._provider.one(
                request.bed, Post.acknowledge, request.name, request.by
            )
            answer: Json = (
                {"alarm": alarm} if alarm else {"error": "that alarm is not on the board"}
            )
        else:
            seconds = AUDIO_PAUSE_S if request.paused else 0
            answer = {"bed": await self._provider.one(request.bed, Post.pause_audio, seconds)}
            log.info("bed %d: audio pause of %d s by %r", request.bed, seconds, request.by)
        self._urgent.set()
        return Reply.model_validate(answer)


def _event(notice: "Notice", provider: str) -> messages.AlarmEvent:
    alarm = notice.alarm
    return messages.AlarmEvent.model_validate(
        {
            **{name: getattr(notice, name) for name in ("id", "ward", "bed", "event", "state")},
            "provider": provider,
            "utc": notice.utc,
            "name": alarm.name,
            "alarm": alarm.describe(),
            "technical": alarm.kind.technical,
            "acknowledged_by": alarm.acknowledged_by,
        }
    )
