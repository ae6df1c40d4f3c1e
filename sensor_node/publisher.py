"""One signal of a sensor: an acquisition, paced by the clock, and the device that carries it."""

import logging

from protocol.device.device import Device
from protocol.security.keys import BedKey
from protocol.stream import StreamEvent, StreamInfo
from sensor_node.acquisition import Acquisition
from sensor_node.sources.base import Source, printable
from sensor_node.sources.live.source import LiveSource

log = logging.getLogger(__name__)

MAX_STEP_S = 60.0  # of signal in one wake-up, so that catching up never starves the token
MAX_BACKLOG_S = 300.0  # of signal; a fast replay waits here, well short of overrunning the buffer
IGNORED_S = 3.0  # of tokens that do not list it; longer than a restarted device waits for its id


def stream_info(source: Source, speed: float, timebase: int | None = None) -> StreamInfo:
    """Describe a source's stream. A live one has its own pace, whatever the `speed`."""
    speed = 1.0 if isinstance(source, LiveSource) else speed
    return StreamInfo(source.fs, source.channels, speed, timebase)


class Publisher:
    """A replay is sampled from `started_at` on, and a live source from the first."""

    def __init__(
        self, acquisition: Acquisition, info: StreamInfo, key: BedKey, device_id: int
    ) -> None:
        source = acquisition.source
        self.name = printable(f"bed {key.bed}: {', '.join(each.name for each in info.channels)}")
        self.device = Device(key, device_id, info)
        self.started_at: float | None = None
        self.shut_out = False  # the provider refuses it, or ignores it
        self._acquisition = acquisition
        self._info = info
        self._live = source if isinstance(source, LiveSource) else None
        self._unlisted_since: float | None = None

    @property
    def is_far_ahead(self) -> bool:
        """Whether it should wait for the provider. A device cannot, but a piped recording can."""
        can_wait = self._info.speed > 1 if self._live is None else self._live.timeline.is_recording
        return can_wait and self.device.backlog > MAX_BACKLOG_S * self._info.fs

    def check_admission(self, now: float) -> None:
        """After each token, see whether the provider has shut this device out, and say so once."""
        if self.device.joined:
            if self.shut_out:
                log.info("%s: the provider has admitted it", self.name)
            self.shut_out, self._unlisted_since = False, None
        elif self._unlisted_since is None:
            self._unlisted_since = now
        elif not self.shut_out and (self.device.refusal or now - self._unlisted_since > IGNORED_S):
            self.shut_out = True
            log.warning("%s is not monitored: %s", self.name, self._why_shut_out())

    def sample(self, now: float) -> None:
        """Take every sample that is due by `now`.

        Each is due at a time reckoned from the start, so a late wake-up adds no drift.
        """
        acquisition, info = self._acquisition, self._info
        if acquisition.ended:
            return
        if self._live is not None:
            self._sample_live(self._live, now)
        elif self.started_at is not None:
            due = int((now - self.started_at) * info.fs * info.speed) - acquisition.position
            if due > 0:
                self._publish(acquisition.take(min(due, round(MAX_STEP_S * info.fs))), now)

    def examine(self, now: float) -> None:
        """Find the beats in what has been sampled."""
        if events := self._acquisition.examine():
            self._publish(events, now)

    def end(self, now: float) -> None:
        """End the stream here, unless it has ended."""
        if not self._acquisition.ended:
            self._publish(self._acquisition.end(), now)

    def _why_shut_out(self) -> str:
        if self.device.refusal:
            return f"the provider refused it: {self.device.refusal}"
        hint = "" if self._info.is_ecg else ", as pmah 0.1.0 does with all but the ECG"
        return f"the provider ignores it{hint}"

    def _sample_live(self, live: LiveSource, now: float) -> None:
        acquisition = self._acquisition
        live.poll(now)
        stop = acquisition.position + round(MAX_STEP_S * live.fs)
        while (run := live.next_run) and acquisition.position < stop and not acquisition.ended:
            count = min(len(run.counts), stop - acquisition.position)
            self._publish(acquisition.take(count, run.lost), now)
        if live.exhausted:
            self.end(now)
        if acquisition.ended:
            live.close()
            log.info("%s: the source has ended; waiting until the provider has it", self.name)

    def _publish(self, events: list[StreamEvent], now: float) -> None:
        position, sampled_at = self._acquisition.position, now
        if self._live is not None:
            sampled_at = self._live.timeline.time_of(position)
        elif self.started_at is not None:
            sampled_at = self.started_at + position / (self._info.fs * self._info.speed)
        self.device.publish(events, sampled_at)
        if self._acquisition.ended:
            self.device.leave()
