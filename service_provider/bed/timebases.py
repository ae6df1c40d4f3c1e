"""Lays the streams of a bed's devices on one time, so that their signals can be compared.

That time begins with the first stream, and goes by the provider's clock. Streams with one timebase
share their place, and so are exactly in step. Any other is placed by its sensor's time stamps, and
moved whenever its clock has drifted.
"""

from service_provider.bed.stream_clock import StreamClock

DRIFT_S = 0.25


class Timebases:
    def __init__(self) -> None:
        self.starts_s: dict[int, float] = {}  # of sample 0, by timebase
        self.speed = 1.0
        self._began_at: float | None = None  # on the provider's clock

    def time_s(self, clock: float) -> float | None:
        return None if self._began_at is None else (clock - self._began_at) * self.speed

    def clock(self, time_s: float, now: float) -> float:
        """Return when the signal of a time was sampled."""
        return now if self._began_at is None else min(self._began_at + time_s / self.speed, now)

    def place(
        self, timebase: int, clock: StreamClock, fs: float, speed: float, now: float
    ) -> float | None:
        """Return where a stream starts, if that is known. A replay does not drift."""
        if not self.starts_s:
            self.starts_s[timebase], self.speed = 0.0, speed
        start_s = self.starts_s.get(timebase)
        if clock.newest is None:
            return start_s
        age_s, taken_at = clock.newest[0] / fs, min(clock.newest[1], now)
        if self._began_at is None:
            self._began_at = taken_at - (age_s + (start_s or 0.0)) / self.speed
        stamped_s = (taken_at - self._began_at) * self.speed - age_s
        if start_s is None or (speed == self.speed == 1 and abs(stamped_s - start_s) > DRIFT_S):
            start_s = self.starts_s[timebase] = stamped_s
        return start_s
