"""A connection to the broker that is made again whenever it fails, and the streams."""

import asyncio
import importlib.util
import logging
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from service_provider.nats import credentials
from service_provider.nats.settings import Nats
from service_provider.nats.subjects import subject

if TYPE_CHECKING:
    from nats.aio.client import Client

log = logging.getLogger(__name__)

PATIENCE_S = 2.0  # for any answer of the broker
RETRY_S = 0.5
HOUR_S = 3600
MAX_STREAM_BYTES = 256 << 20
VITALS, BEATS, ALARMS = "PMAH_VITALS", "PMAH_BEATS", "PMAH_ALARMS"
# Each stream's topic, how long it keeps a message, and how long it knows one that is sent again.
STREAMS = {
    VITALS: ("vitals", HOUR_S, 120),
    BEATS: ("beats", HOUR_S, 120),
    ALARMS: ("alarms", 7 * 24 * HOUR_S, 24 * HOUR_S),
}


class BrokerError(OSError):
    """The broker cannot be used. The text is one line."""


class Broker:
    """The client's own reconnection is off, as it would save up old vitals and send them late.

    Answers come under `_INBOX.` and then `inbox`, so that permissions can keep them from others.
    """

    def __init__(self, settings: Nats, inbox: str) -> None:
        if settings.url is None:
            raise BrokerError("no broker is named: give --nats URL, or url under [nats]")
        if importlib.util.find_spec("nats") is None:
            raise BrokerError("NATS needs an extra: run pip install '.[nats]' in pmah's checkout")
        self._settings, self.address, self._inbox = settings, settings.address, f"_INBOX.{inbox}"
        self._logins = deque(credentials.logins(settings))  # the first is the one to try
        self._forbidden: str | None = None
        self._client: Client | None = None
        self._trouble: str | None = None
        self._last_error: Exception | None = None

    @property
    def client(self) -> "Client":
        if self._client is None:
            raise BrokerError(f"the broker at {self.address} does not answer")
        return self._client

    async def store(self, topic: str, data: bytes, headers: dict[str, str] | None = None) -> None:
        """Publish and await the receipt, so that a stalled broker costs no memory."""
        jetstream = self.client.jetstream(timeout=PATIENCE_S)
        # Shielded, as the client would swallow a cancellation that comes together with an answer.
        await asyncio.shield(jetstream.publish(topic, data, headers=headers))

    async def keep(self, session: Callable[["Client"], Awaitable[None]]) -> None:
        """Run a session on each new connection, until cancelled. No failure of one gets out."""
        while True:
            # In a task of its own, so that no cancellation within it can end this loop.
            attempt = asyncio.create_task(self._attempt(session))
            try:
                await asyncio.wait([attempt])
            finally:
                attempt.cancel()
            await asyncio.sleep(RETRY_S)

    async def _attempt(self, session: Callable[["Client"], Awaitable[None]]) -> None:
        from nats.aio.client import Client

        client, self._last_error = Client(), None
        try:
            await self._open(client)
            await session(client)
        except Exception as error:
            self._report(self._last_error or error)
        finally:
            self._client = None
            with suppress(Exception):
                async with asyncio.timeout(RETRY_S):
                    await client.close()

    async def _open(self, client: "Client") -> None:
        from nats.js.errors import NotFoundError

        async with asyncio.timeout(2 * PATIENCE_S):
            from_files = await asyncio.to_thread(credentials.from_files, self._settings)
            await client.connect(
                self._settings.server,
                **from_files | self._logins[0],
                inbox_prefix=self._inbox,
                name="pmah",
                error_cb=self._note,
                allow_reconnect=False,
                max_reconnect_attempts=1,
                reconnect_time_wait=0,
            )
        jetstream = client.jetstream(timeout=PATIENCE_S)
        for name, (topic, age_s, window_s) in STREAMS.items():
            try:
                await jetstream.stream_info(name)  # one that exists keeps its owner's settings
            except NotFoundError:
                await jetstream.add_stream(
                    name=name,
                    subjects=[subject("*", topic)],
                    max_age=age_s,
                    max_bytes=MAX_STREAM_BYTES,
                    duplicate_window=window_s,
                )
        log.info("connected to the broker at %s", self.address)
        self._client, self._trouble = client, None

    async def _note(self, error: Exception) -> None:
        """What is forbidden closes no connection, and a subscription would just stay silent."""
        self._last_error = error
        if "permissions violation" in (text := str(error).lower()) and self._forbidden is None:
            self._forbidden = text
            log.warning("the broker at %s: %s", self.address, text)

    def _report(self, error: BaseException) -> None:
        from nats.errors import Error
        from nats.js.errors import ServiceUnavailableError

        while isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        trouble = str(error) or "it does not answer"
        if isinstance(error, ServiceUnavailableError):
            trouble = "JetStream is not available; start nats-server with --jetstream"
        if "authorization violation" in trouble.lower():
            self._logins.rotate()
        if trouble != self._trouble:
            ours = None if isinstance(error, OSError | Error) else error
            log.warning("the broker at %s: %s; trying again", self.address, trouble, exc_info=ours)
        self._trouble = trouble
