"""Lays the streams of a bed's devices on one time, so that their signals can be compared.

That common time begins with the first stream, and goes by the provider's clock. Streams with one
timebase share their place, and so are exactly in step. Any other is placed by its sensor's time
stamps, and moved whenever its clock has drifted. The bed's own time is its ECG's, and may differ.
"""

from service_provider.bed.sensor_stream import SensorStream
from service_provider.bed.wave_stream import WaveStream
from service_provider.messages.checkpoint import Checkpoint

DRIFT_S = 0.25


class Timebases:
    def __init__(self, checkpoint: Checkpoint) -> None:
        self.starts_s: dict[int, float] = {}  # of sample 0, by timebase
        self.speed = 1.0
        self.ahead_s: float | None = None  # of the bed's time, on the common one
        self._checkpoint = checkpoint
        self._began_at: float | None = None  # on the provider's clock

    def bed_start_s(self, timebase: int) -> float | None:
        """Return where the streams of a timebase start on the bed's time, if that is known."""
        start_s = self.starts_s.get(timebase)
        return None if start_s is None or self.ahead_s is None else start_s + self.ahead_s

    def bed_s(self, time_s: float) -> float:
        return time_s + (self.ahead_s or 0.0)

    def bed_now_s(self, now: float) -> float | None:
        if self._began_at is None or self.ahead_s is None:
            return None
        return self.bed_s((now - self._began_at) * self.speed)

    def sampled_at(self, time_s: float, now: float) -> float:
        return now if self._began_at is None else min(self._began_at + time_s / self.speed, now)

    def place(self, timebase: int, stream: WaveStream | SensorStream, now: float) -> float | None:
        """Return where a stream starts, if that is known. A replay does not drift."""
        info, newest = stream.info, stream.clock.newest
        if not self.starts_s:
            self.starts_s[timebase], self.speed = 0.0, info.speed
        start_s = self.starts_s.get(timebase)
        if newest is None:
            return start_s
        age_s, taken_at = newest[0] / info.fs, min(newest[1], now)
        if self._began_at is None:
            self._began_at = taken_at - (age_s + (start_s or 0.0)) / self.speed
        stamped_s = (taken_at - self._began_at) * self.speed - age_s
        is_live = info.speed == self.speed == 1
        if start_s is None or (is_live and abs(stamped_s - start_s) > DRIFT_S):
            start_s = self.starts_s[timebase] = stamped_s
        return start_s

    def align(self, ecg: SensorStream | None, bed_now_s: float, now: float) -> None:
        """Find how far the bed's time is ahead: by its ECG, or else by what it was known to be."""
        starts_s = self.starts_s
        if ecg and (ecg.stream_id in starts_s or self.place(ecg.stream_id, ecg, now) is not None):
            self.ahead_s = ecg.start_s - starts_s[ecg.stream_id]
        if self.ahead_s is not None:
            return
        known = (each.opened for each in self._checkpoint.streams)
        if opened := next((each for each in known if each.stream_id in starts_s), None):
            self.ahead_s = opened.start_s - starts_s[opened.stream_id]
        elif not (ecg or self._checkpoint.had_signal):
            self.ahead_s = bed_now_s
        elif self._began_at is not None:
            self.ahead_s = bed_now_s - (now - self._began_at) * self.speed
