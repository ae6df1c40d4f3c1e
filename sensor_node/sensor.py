"""The smart sensor: an acquisition, paced by the clock and published over PM-AH."""

import asyncio
import logging
import math
from contextlib import suppress

from protocol.device.device import Device
from protocol.io.driver import IDLE_WAKE_S, drive
from protocol.io.multicast import Network, open_socket
from protocol.security.keys import BedKey
from protocol.stream import StreamEvent, StreamInfo
from sensor_node.acquisition import Acquisition
from sensor_node.sources.live.source import LiveSource

log = logging.getLogger(__name__)

WRONG_KEY_S = 3.0  # of hearing only datagrams that our key does not open
LEAVE_PATIENCE_S = 2.0  # for the provider to collect the rest, once we are told to stop
MAX_STEP_S = 60.0  # of signal in one wake-up, so that catching up never starves the token
MAX_BACKLOG_S = 300.0  # of signal; a fast replay waits here, well short of overrunning the buffer


class SensorError(RuntimeError):
    """The sensor cannot take part in its bed's group."""


class _Finished(Exception):  # noqa: N818
    """Ends the loop that drives the device."""


class Sensor:
    """One device on one bed.

    A replay starts when the provider admits it. A live source is sampled from the start, at its
    own pace, whatever the `speed`.
    """

    def __init__(
        self, acquisition: Acquisition, key: BedKey, *, device_id: int = 1, speed: float = 1.0
    ) -> None:
        source = acquisition.source
        self._live = source if isinstance(source, LiveSource) else None
        speed = speed if self._live is None else 1.0
        self.device = Device(key, device_id, StreamInfo(source.fs, source.channels, speed))
        self.woke_at = -math.inf  # when its loop last turned
        self._acquisition = acquisition
        self._bed = key.bed
        self._speed = speed
        self._started_at: float | None = None
        self._locked_out_since: float | None = None
        self._give_up_at = math.inf
        self._tokens_heard, self._sampled_at = 0, -math.inf

    def rekey(self, key: BedKey) -> None:
        """Take a rotated key, without a break in the stream."""
        self.device.rekey(key)

    def sample(self, now: float) -> None:
        """Take every sample that is due by `now`.

        Each is due at a time reckoned from the start, so a late wake-up adds no drift.
        """
        if self._started_at is None and self.device.joined:
            self._started_at = now
            log.info("bed %d: joined", self._bed)
        if self._live is not None:
            self._sample_live(self._live, now)
            return
        if self._started_at is None or self._acquisition.ended:
            return
        fs = self._acquisition.source.fs
        if self._speed > 1 and self.device.backlog > MAX_BACKLOG_S * fs:
            return
        due = int((now - self._started_at) * fs * self._speed) - self._acquisition.position
        if due > 0:
            events = self._acquisition.advance(min(due, round(MAX_STEP_S * fs)))
            self._publish(events, now)

    def check(self, now: float) -> None:
        """Raise `SensorError` once it is plain that the provider will never admit us."""
        if self.device.refusal:
            raise SensorError(f"bed {self._bed}: the provider refused us: {self.device.refusal}")
        counters = self.device.counters
        if counters.authentic or not (
            counters.dropped["forged"] or counters.dropped["unknown_key"]
        ):
            return
        if self._locked_out_since is None:
            self._locked_out_since = now
        elif now - self._locked_out_since >= WRONG_KEY_S:
            raise SensorError(
                f"bed {self._bed}: wrong key: it does not open what the provider sends; "
                "copy this bed's key from the provider's ward"
            )

    async def run(self, network: Network, stop: asyncio.Event, *, loss: float = 0.0) -> None:
        """Serve until the provider has the whole source, or until `stop` is set."""

        def wake(now: float) -> None:
            self.woke_at = now
            self.check(now)
            if self._worth_sampling(now):
                self.sample(now)
            if stop.is_set():
                self._wind_up(now)
            if self.device.left or now >= self._give_up_at:
                raise _Finished

        with open_socket(network, self._bed) as sock, suppress(_Finished):
            await drive(self.device, sock, on_wake=wake, loss=loss)

    def _sample_live(self, live: LiveSource, now: float) -> None:
        """A device cannot wait for the provider, but a recording that is piped in can."""
        acquisition = self._acquisition
        if acquisition.ended:
            return
        if live.timeline.is_recording and self.device.backlog > MAX_BACKLOG_S * live.fs:
            return
        live.poll(now)
        stop = acquisition.position + round(MAX_STEP_S * live.fs)
        while (run := live.next_run) and acquisition.position < stop and not acquisition.ended:
            count = min(len(run.counts), stop - acquisition.position)
            self._publish(acquisition.advance(count, run.lost), now)
        if live.exhausted and not acquisition.ended:
            self._publish(acquisition.end(), now)
        if acquisition.ended:
            live.close()
            log.info("bed %d: the source has ended; waiting until the provider has it", self._bed)

    def _worth_sampling(self, now: float) -> bool:
        """Samples leave only after a token, and a few cost nearly as much to analyse as many."""
        tokens = self.device.counters.frames_received["token"]
        if tokens == self._tokens_heard and now - self._sampled_at < IDLE_WAKE_S:
            return False
        self._tokens_heard, self._sampled_at = tokens, now
        return True

    def _wind_up(self, now: float) -> None:
        if self._started_at is None:
            self._give_up_at = now
            return
        self._give_up_at = min(self._give_up_at, now + LEAVE_PATIENCE_S)
        if not self._acquisition.ended:
            self._publish(self._acquisition.end(), now)

    def _publish(self, events: list[StreamEvent], now: float) -> None:
        sampled_at = now
        if self._live is not None:
            sampled_at = self._live.timeline.time_of(self._acquisition.position)
        elif self._started_at is not None:
            elapsed_s = self._acquisition.position / (self._acquisition.source.fs * self._speed)
            sampled_at = self._started_at + elapsed_s
        self.device.publish(events, sampled_at)
        if self._acquisition.ended:
            self.device.leave()
