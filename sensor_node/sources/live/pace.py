"""Holds a live signal's arrivals against the clock, which its caller reads.

Samples are never added or dropped to follow the clock, so bursts and drift change nothing. Only
when nothing valid has come for `STALL_S` is the time since the last valid sample made up.
"""

import logging

log = logging.getLogger(__name__)

STALL_S = 2.0
RATE_WINDOW_S = 15.0
RATE_TOLERANCE = 0.05
RECORDING_LEAD_S = 60.0  # of signal beyond twice the time that has passed; no device is that early


class Pace:
    """Tells a stall, a wrong rate, and a recording that is poured in."""

    def __init__(self, name: str, fs: float, now: float) -> None:
        self.is_recording = False
        self._name, self._fs = name, fs
        self._started_at = self._valid_at = now
        self._arrived = 0
        self._invalid = 0  # samples since the last valid one, those made up too
        self._stalled = self._rate_logged = False
        self._window: tuple[float, int] | None = None  # its start, and the arrivals until then

    def note(self, now: float, count: int, invalid_tail: int) -> None:
        """Count an arrival of `count` samples, of which the last `invalid_tail` are invalid."""
        self._arrived += count
        if self._arrived / self._fs > 2 * (now - self._started_at) + RECORDING_LEAD_S:
            self.is_recording = True
        if invalid_tail == count:
            self._invalid += count
            return
        if self._stalled:
            log.warning("%s: the signal is back after %.0f s", self._name, now - self._valid_at)
        self._valid_at, self._invalid, self._stalled = now, invalid_tail, False
        self._check_rate(now)

    def make_up(self, now: float) -> int:
        """Return how many invalid samples must be added now."""
        silent_s = now - self._valid_at
        if silent_s < STALL_S:
            return 0
        if not self._stalled:
            log.warning("%s: no signal for %.0f s", self._name, silent_s)
        missing = max(0, int(silent_s * self._fs) - self._invalid)
        self._invalid += missing
        self._stalled, self._window = True, None
        return missing

    def _check_rate(self, now: float) -> None:
        """Measure from one arrival to another, so that the size of a burst does not matter."""
        if self._window is not None:
            since, before = self._window
            if now - since < RATE_WINDOW_S:
                return
            rate = (self._arrived - before) / (now - since)
            wrong = abs(rate / self._fs - 1) > RATE_TOLERANCE and not self.is_recording
            if wrong and not self._rate_logged:
                message = "%s: %.0f samples a second arrive, not %g, which falsifies the heart rate"
                log.warning(message + "; check --fs", self._name, rate, self._fs)
            self._rate_logged = wrong
        self._window = now, self._arrived
