"""The smart sensor of a bed: a device for each of its signals, all on one socket.

- The first signal is the ECG, if there is one. Its device asks for a slot before the others do, so
  they cannot take its room, and only its refusal ends the sensor.
- Replays start at one instant, when every device is admitted or refused, or has had its time. They
  keep in step: if one has to wait for the provider, all do.
- A device that the provider shuts out holds up nothing, and goes on asking.
- A signal that ends leaves. One that fails falls silent, so that the provider raises an alarm.
  The others run on in both cases.
"""

import asyncio
import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from protocol.device.rack import Rack
from protocol.io.driver import IDLE_WAKE_S, drive
from protocol.io.multicast import Network, open_socket
from protocol.security.keys import BedKey
from protocol.security.sealing import DEVICE_IDS
from protocol.timing import MAX_DEVICES
from sensor_node.acquisition import Acquisition
from sensor_node.publisher import Publisher, stream_info

log = logging.getLogger(__name__)

WRONG_KEY_S = 3.0  # of hearing only datagrams that our key does not open
START_PATIENCE_S = 1.5  # for the other devices to be admitted, once the first is
LEAVE_PATIENCE_S = 2.0  # for the provider to collect the rest, once we are told to stop


class SensorError(RuntimeError):
    """The sensor cannot take part in its bed's group."""


class _Finished(Exception):  # noqa: N818
    """Ends the loop that drives the devices."""


class Sensor:
    """The first `device` has the id `device_id`, and each further one 16 more.

    So sensors with ids from 1 to 16 never clash. The acquisitions are of one input, and the first
    is the timebase of the others. `rack` holds the devices that take part just now.
    """

    def __init__(
        self,
        acquisitions: Sequence[Acquisition],
        key: BedKey,
        *,
        device_id: int = 1,
        speed: float = 1.0,
    ) -> None:
        first, *others = acquisitions
        self._first = Publisher(first, stream_info(first.source, speed), key, device_id)
        self.device = self._first.device
        self.rack = Rack([self.device])
        self.woke_at = -math.inf  # when its loop last turned
        self._running = [self._first]
        for other in others:
            device_id = (device_id - 1 + MAX_DEVICES) % len(DEVICE_IDS) + 1
            info = stream_info(other.source, speed, self.device.stream_id)
            self._running.append(Publisher(other, info, key, device_id))
        self._bed, self._speed = key.bed, speed
        self._admitted_at: float | None = None
        self._started = False
        self._failure: Exception | None = None
        self._locked_out_since: float | None = None
        self._give_up_at = math.inf
        self._tokens_heard, self._slots_missed, self._sampled_at = 0, 0, -math.inf

    def rekey(self, key: BedKey) -> None:
        """Take a rotated key, without a break in the streams."""
        for publisher in self._running:
            publisher.device.rekey(key)

    def sample(self, now: float) -> None:
        """Take every sample that is due by `now`."""
        self.examine(now)  # the earlier ones, if the loop has had no time to
        if not self._started:
            self._try_to_start(now)
        for each in self._running:
            if each.is_far_ahead and (each is self._first or each.device.joined):
                return
        self._for_each(Publisher.sample, now)

    def examine(self, now: float) -> None:
        """Find the beats in what has been sampled. Their window follows the slot, so this can."""
        self._for_each(Publisher.examine, now)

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

    def wake(self, now: float, *, stopping: bool = False) -> bool:
        """Do all that is due, and return whether to go on. At the end, raise what a signal did."""
        self.woke_at = now
        self.check(now)
        if self._worth_sampling(now):
            self._sampled_at = now
            self.sample(now)
        if stopping:
            self._wind_up(now)
        if any(device.left for device in self.rack.devices):
            self._keep([each for each in self._running if not each.device.left])
        busy = self._first in self._running or not all(each.shut_out for each in self._running)
        if busy and now < self._give_up_at:
            return True
        if self._failure is not None:
            raise self._failure
        return False

    async def run(self, network: Network, stop: asyncio.Event, *, loss: float = 0.0) -> None:
        """Serve until the provider has every signal that it admits, or until `stop` is set."""

        def wake(now: float) -> None:
            if not self.wake(now, stopping=stop.is_set()):
                raise _Finished

        with open_socket(network, self._bed) as sock, suppress(_Finished):
            await drive(self.rack, sock, on_wake=wake, on_sent=self.examine, loss=loss)

    def _note_token(self, now: float) -> bool:
        """Return whether a token has come since the last call."""
        tokens = self.rack.devices[0].counters.frames_received["token"]
        if tokens == self._tokens_heard:
            return False
        self._tokens_heard = tokens
        for publisher in self._running[: len(self.rack.devices)]:
            publisher.check_admission(now)
        return True

    def _worth_sampling(self, now: float) -> bool:
        """Samples leave only after a token, and a few cost nearly as much to analyse as many.

        A fast replay's may cost more than a slot lasts, so after a miss it spends a cycle sending.
        """
        if not self._note_token(now):
            return now - self._sampled_at >= IDLE_WAKE_S
        if self._speed <= 1:
            return True
        before = self._slots_missed
        self._slots_missed = sum(device.counters.slots_missed for device in self.rack.devices)
        return self._slots_missed <= before

    def _try_to_start(self, now: float) -> None:
        if self._admitted_at is None:
            if not self.rack.devices[0].joined:
                return
            self._admitted_at = now
            self._keep(self._running)
        answered = all(each.joined or each.refusal for each in self.rack.devices)
        if answered or now - self._admitted_at >= START_PATIENCE_S:
            self._started = True
            for publisher in self._running:
                publisher.started_at = now
            log.info("bed %d: joined", self._bed)

    def _wind_up(self, now: float) -> None:
        patience_s = 0.0 if self._admitted_at is None else LEAVE_PATIENCE_S
        self._give_up_at = min(self._give_up_at, now + patience_s)
        if patience_s:
            self._for_each(Publisher.end, now)

    def _for_each(self, step: Callable[[Publisher, float], None], now: float) -> None:
        for publisher in self._running:
            try:
                step(publisher, now)
            except Exception as error:
                self._failure = self._failure or error
                self._keep([each for each in self._running if each is not publisher])
                if self._running:
                    log.error("%s has failed, and the others go on: %s", publisher.name, error)

    def _keep(self, publishers: list[Publisher]) -> None:
        """Run only these from now on. Until one is admitted, only the first takes part."""
        self._running = publishers
        taking_part = publishers[:1] if self._admitted_at is None else publishers
        self.rack.devices = [each.device for each in taking_part]
