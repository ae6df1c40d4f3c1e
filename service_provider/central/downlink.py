"""The central station's side of the broker: what it hears, and what it asks of providers."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar

from pydantic import ValidationError

from service_provider.central.feed import CentralFeed
from service_provider.central.hospital import Hospital
from service_provider.central.ward import SILENCE_S, Ward
from service_provider.nats import broker
from service_provider.nats.broker import PATIENCE_S, Broker, BrokerError
from service_provider.nats.settings import Nats
from service_provider.nats.subjects import (
    LEASE_S,
    PIECE_WAIT_S,
    AlarmEvent,
    CommandReply,
    LeaseCommand,
    NatsMessage,
    Traces,
    WardVitals,
    subject,
    ward_key,
)

if TYPE_CHECKING:
    from nats.aio.client import Client
    from nats.aio.msg import Msg
    from nats.js import JetStreamContext

log = logging.getLogger(__name__)

News = TypeVar("News", WardVitals, Traces, AlarmEvent)

REVIEW_PERIOD_S = 0.5
RENEWAL_S = LEASE_S / 3
COMPLAINT_PERIOD_S = 10.0


class Downlink:
    """Keeps a hospital and its feed up to date."""

    def __init__(self, settings: Nats) -> None:
        self.hospital = Hospital()
        self.feed = CentralFeed(self.hospital)
        self._broker = Broker(settings, "central")
        self._last_alarm: tuple[int, bytes] | None = None  # with its number in the stream
        self._complain_at = 0.0

    async def run(self) -> None:
        """Keep in touch with the broker until cancelled."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._broker.keep(self._session))
            while True:
                self._review()
                await asyncio.sleep(REVIEW_PERIOD_S)

    async def ask(self, ward: Ward, bed: int, request: NatsMessage) -> CommandReply:
        """Send a request to the provider that speaks for a bed."""
        if bed not in ward.owners:
            raise BrokerError("that ward is lost")
        return await self.request(ward, ward.owners[bed], request)

    async def request(self, ward: Ward, provider: str, request: NatsMessage) -> CommandReply:
        """Send a request to one of a ward's providers."""
        from nats.errors import Error, MaxPayloadError

        topic = subject(ward.key, "requests", provider)
        try:
            answer = await self._broker.client.request(
                topic, request.encode(), PATIENCE_S + PIECE_WAIT_S
            )
            return CommandReply.model_validate_json(answer.data)
        except MaxPayloadError:
            raise BrokerError("the request is larger than the broker takes") from None
        except (Error, ValidationError):
            raise BrokerError("that ward does not answer") from None

    def _review(self) -> None:
        if self.hospital.review(time.monotonic()):
            self.feed.hurry()

    async def _session(self, client: "Client") -> None:
        jetstream = client.jetstream(timeout=PATIENCE_S)
        # Not through their stream, as only fresh vitals may be shown.
        await client.subscribe(
            subject("*", "vitals"), cb=self._reader(WardVitals, self._take_vitals)
        )
        await client.subscribe(subject("*", "traces"), cb=self._reader(Traces, self.feed.pass_on))
        self.hospital.connected_since = time.monotonic()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._renew_leases(client))
                await self._follow_alarms(jetstream)
                tasks.create_task(self._recall_wards(jetstream))
                while True:
                    await asyncio.shield(client.flush(round(PATIENCE_S)))  # as in `store`
                    await asyncio.sleep(REVIEW_PERIOD_S)
        finally:
            self.hospital.connected_since = None
            self._review()

    async def _follow_alarms(self, jetstream: "JetStreamContext") -> None:
        from nats.js.api import ConsumerConfig, DeliverPolicy

        read = self._reader(AlarmEvent, self.hospital.alarm_log.hear)

        async def take(message: "Msg") -> None:
            await read(message)
            self._last_alarm = message.metadata.sequence.stream, message.data

        start = ConsumerConfig(
            deliver_policy=DeliverPolicy.BY_START_SEQUENCE,
            opt_start_seq=await self._alarms_heard(jetstream) + 1,
        )
        await jetstream.subscribe(
            subject("*", "alarms"),
            cb=take,
            stream=broker.ALARMS,
            config=start,
            ordered_consumer=True,
        )

    async def _alarms_heard(self, jetstream: "JetStreamContext") -> int:
        """Return the number of the last one, or 0 if the broker has lost its store since."""
        from nats.js.errors import NotFoundError

        if self._last_alarm:
            number, data = self._last_alarm
            with suppress(NotFoundError):
                if (await jetstream.get_msg(broker.ALARMS, number)).data == data:
                    return number
        return 0

    async def _recall_wards(self, jetstream: "JetStreamContext") -> None:
        """Show as lost the wards that fell silent before this station was listening."""
        from nats.js.errors import NotFoundError

        await asyncio.sleep(SILENCE_S)
        info = await jetstream.stream_info(broker.VITALS, subject("*", "vitals"))
        known = {subject(key, "vitals") for key in self.hospital.wards}
        for topic in (info.state.subjects or {}).keys() - known:
            with suppress(NotFoundError):
                data = (await jetstream.get_last_msg(broker.VITALS, topic)).data
                self._read(WardVitals, topic, data or b"", self._take_old_vitals)

    async def _renew_leases(self, client: "Client") -> None:
        while True:
            self.feed.new_wish.clear()
            leases = defaultdict(list)
            for ward, bed in filter(None, map(self.hospital.find, self.feed.wanted)):
                if bed in ward.owners:
                    leases[subject(ward.key, "requests", ward.owners[bed])].append(bed)
            for topic, beds in leases.items():
                await client.publish(topic, LeaseCommand(beds=beds).encode())
            with suppress(TimeoutError):
                async with asyncio.timeout(RENEWAL_S):
                    await self.feed.new_wish.wait()

    def _take_vitals(self, vitals: WardVitals) -> None:
        if self.hospital.hear(vitals, time.monotonic()):
            self.feed.hurry()

    def _take_old_vitals(self, vitals: WardVitals) -> None:
        if ward_key(vitals.ward) not in self.hospital.wards:
            self.hospital.hear(vitals, time.monotonic(), age_s=2 * SILENCE_S)

    def _reader(
        self, model: type[News], take: Callable[[News], None]
    ) -> Callable[["Msg"], Awaitable[None]]:
        async def read(message: "Msg") -> None:
            self._read(model, message.subject, message.data, take)

        return read

    def _read(
        self, model: type[News], topic: str, data: bytes, take: Callable[[News], None]
    ) -> None:
        try:
            news = model.model_validate_json(data)
            if ward_key(news.ward) != topic.split(".")[1]:  # so a broker's permissions hold
                raise ValueError("it names another ward")
            take(news)
        except ValueError as error:
            if time.monotonic() >= self._complain_at:
                self._complain_at = time.monotonic() + COMPLAINT_PERIOD_S
                cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else error
                log.warning("refused a message on %.200r: %s", topic, cause)
