"""What a provider tells the broker, and what it does for a central station."""

import asyncio
import json
import logging
import math
import secrets
import time
from collections import deque
from contextlib import suppress
from typing import TYPE_CHECKING

from pydantic import TypeAdapter, ValidationError

from service_provider.front.feed import WardFeed
from service_provider.front.provider import Provider
from service_provider.messages import requests
from service_provider.messages.journal import AlarmChanged, BeatFound, Entry
from service_provider.messages.status import AlarmSummary
from service_provider.messages.traces import TraceBeat
from service_provider.nats import subjects
from service_provider.nats.access import NEEDS_NAME, CentralRules
from service_provider.nats.broker import Broker, BrokerError
from service_provider.nats.settings import Nats
from service_provider.nats.subjects import Command, CommandReply
from service_provider.outputs.notices import Notice
from service_provider.outputs.relay import Relay
from service_provider.store.audit import Actor, Via

if TYPE_CHECKING:
    from nats.aio.client import Client
    from nats.aio.msg import Msg
    from starlette.types import ASGIApp

log = logging.getLogger(__name__)

VITALS_PERIOD_S = 1.0
ALARM_PERIOD_S = 0.1  # at least, between the vitals that changes of alarms bring forward
SILENT_S = 5.0  # without vitals that the broker has stored, after which a probe fails
MAX_HELD_BEATS = 8192  # the newest wait for a broker that is down; they fit in its 1 MiB message
MAX_WAITING_COMMANDS = 256

_COMMAND: TypeAdapter[Command] = TypeAdapter(Command)
_RELAYED = (subjects.RelayCommand, subjects.MoreCommand)


class Uplink:
    """A destination for the outbox's alarms. `run` publishes the rest, and answers requests."""

    name = "nats"

    def __init__(
        self, provider: Provider, settings: Nats, rules: CentralRules, app: "ASGIApp"
    ) -> None:
        """`app` has the routes that a central station may ask for, as far as `rules` allow."""
        self._provider = provider
        self._rules, self._relay = rules, Relay(app, rules)
        self._answering: set[asyncio.Task[None]] = set()
        self._key = subjects.ward_key(provider.plan.name)
        self._broker = Broker(settings, f"ward.{self._key}")
        self._id = secrets.token_hex(8)
        self._sender = {"ward": provider.plan.name, "provider": self._id}
        self._feed = WardFeed(provider)
        self._beats: deque[BeatFound] = deque(maxlen=MAX_HELD_BEATS)
        self._leases: dict[int, float] = {}  # when each bed's ends
        self._leased = asyncio.Event()
        self._urgent = asyncio.Event()
        self._published_at = -math.inf

    async def deliver(self, notice: Notice) -> None:
        """Return once the broker has stored the notice. It drops one that it has already."""
        event = _event(notice, self._id)
        topic = subjects.subject(subjects.ward_key(event.ward), "alarms")
        await self._broker.store(topic, event.encode(), {"Nats-Msg-Id": event.id})

    async def probe(self) -> None:
        """Go by the vitals, which stop for any fault of the broker's or of our own."""
        if time.monotonic() - self._published_at > SILENT_S:
            raise BrokerError(f"no vitals reach the broker at {self._broker.address}")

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
            subjects.subject(self._key, "requests", self._id),
            cb=self._hear,
            pending_msgs_limit=MAX_WAITING_COMMANDS,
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
        await self._store("vitals", subjects.WardVitals.model_validate(self._sender | news))
        self._published_at = time.monotonic()

    async def _publish_beats(self) -> None:
        if beats := [{"bed": found.bed, **vars(TraceBeat.of(found))} for found in self._beats]:
            self._beats.clear()
            news = {**self._sender, "beats": beats}
            await self._store("beats", subjects.Beats.model_validate(news))

    async def _store(self, topic: str, message: subjects.NatsMessage) -> None:
        await self._broker.store(subjects.subject(self._key, topic), message.encode())

    async def _lend_traces(self) -> None:
        """Follow the station's feed as a browser would, while any bed is leased."""
        while True:
            await self._leased.wait()
            with self._feed.joined() as viewer:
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
        message = json.loads(text)
        if message["type"] == "traces":
            traces = subjects.Traces.model_validate(message | self._sender)
            topic = subjects.subject(self._key, "traces")
            await self._broker.client.publish(topic, traces.encode())

    async def _hear(self, message: "Msg") -> None:
        """Commands are obeyed in turn, but none waits for a relayed request."""
        try:
            command = _COMMAND.validate_json(message.data)
        except ValidationError:
            await _respond(message, CommandReply(error=subjects.NOT_VALID))
            return
        if not isinstance(command, _RELAYED):
            await self._answer(message, command)
        elif len(self._answering) < MAX_WAITING_COMMANDS:
            task = asyncio.create_task(self._answer(message, command))
            self._answering.add(task)
            task.add_done_callback(self._answering.discard)

    async def _answer(self, message: "Msg", command: Command) -> None:
        try:
            reply = await self._obey(command)
        except Exception:  # the client would swallow it
            log.exception("a central station's request failed")
            reply = CommandReply(error="the request failed at the provider")
        await _respond(message, reply)

    async def _obey(self, command: Command) -> CommandReply:
        if isinstance(command, subjects.LeaseCommand):
            self._leases |= dict.fromkeys(command.beds, time.monotonic() + subjects.LEASE_S)
            self._leased.set()
            return CommandReply()
        if isinstance(command, _RELAYED):
            return await self._relay.obey(command, self._broker.client.max_payload)
        if self._rules.lacks_name(command.by):
            return CommandReply(error=NEEDS_NAME, forbidden=True)
        if (bed := command.bed) not in self._provider.plan.beds:
            return CommandReply(error=f"there is no bed {bed}")
        actor = Actor(command.by, Via.CENTRAL, command.address)
        if isinstance(command, subjects.AcknowledgeCommand):
            alarm = await self._provider.acknowledge(bed, command.name, actor)
            reply = CommandReply(alarm=alarm, error=None if alarm else requests.NOT_ON_BOARD)
        else:
            status = await self._provider.pause_audio(bed, command.paused, actor)
            reply = CommandReply(bed=status)
        self._urgent.set()
        return reply


async def _respond(message: "Msg", reply: CommandReply) -> None:
    from nats.errors import Error

    if message.reply:
        with suppress(Error):  # the connection has gone, and central is told by the silence
            await message.respond(reply.encode())


def _event(notice: Notice, provider: str) -> subjects.AlarmEvent:
    return subjects.AlarmEvent(
        id=notice.id,
        ward=notice.ward,
        provider=provider,
        bed=notice.bed,
        label=notice.label,
        event=notice.event,
        utc=notice.utc,
        name=notice.alarm.name,
        alarm=AlarmSummary.of(notice.alarm),
        technical=notice.alarm.kind.technical,
        state=notice.state,
        acknowledged_by=notice.alarm.acknowledged_by,
        start_utc=notice.alarm.start_utc,
        renewal=notice.renewal,
        renewals=notice.alarm.renewals,
        past=notice.past,
        left_behind=notice.alarm.left_behind,
        moved_to=notice.alarm.moved_to,
    )
