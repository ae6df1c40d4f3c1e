"""When a stream's samples were taken, and whether they come at the rate that it states."""

import math
from collections import deque

PACE_WINDOW_S = 5.0
PACE_GLANCE_S = 2.0  # enough to see half or double the rate
PACE_TOLERANCE = 0.15  # of the window; a source's bursts must fit within it
CAUGHT_UP_S = 1.0  # a stamp that came this much later than the newest was part of a backlog
ANCHOR_TOLERANCE_S = 0.5  # of drift, or of a step of the clock, before a new anchor is needed

Stamp = tuple[int, float]  # a sample, and when it was taken


class StreamClock:
    """Times are the provider's. They come from the sensor, so the network's delays do not count."""

    def __init__(self, samples_per_s: float) -> None:
        self.newest: Stamp | None = None
        self.wrong_pace: float | None = None  # as a multiple of the stated one; NaN if unknown
        self._rate = samples_per_s
        self._trial_s = self._lag_s = 0.0
        self._checked_at = -math.inf  # when a new stamp last was
        self._recent: deque[Stamp] = deque()
        self._anchor: Stamp | None = None  # in UTC

    def sampled_at(self, sample: float, now: float) -> float:
        """Return when a sample was taken, as far as is known."""
        if self.newest is None:
            return now
        newest, taken_at = self.newest
        return taken_at - (newest - sample) / self._rate

    def distrust(self, was_wrong: bool) -> None:
        """Take the pace for wrong until it has been seen, since a backlog comes with none."""
        self.wrong_pace, self._trial_s = math.nan, PACE_WINDOW_S if was_wrong else PACE_GLANCE_S

    def check_pace(self, now: float) -> None:
        recent = self._recent
        if self.newest is None or (recent and recent[-1][0] == self.newest[0]):
            return
        silent_s, self._checked_at = now - self._checked_at, now
        if recent and silent_s > PACE_WINDOW_S:
            # Across a cut, a pace that went wrong near its end would look right on the whole.
            self.distrust(self.wrong_pace is not None or self._wrong_pace(recent[-1]) is not None)
            recent.clear()
        lag_s = now - self.newest[1]
        if self._lag_s > lag_s + CAUGHT_UP_S:
            recent.clear()  # a backlog's times are reckoned from the stated rate, and prove nothing
        self._lag_s = max(self._lag_s, lag_s) if recent else lag_s
        recent.append(self.newest)
        # By either measure, since a sensor may give every sample the same time.
        while len(recent) > 2 and self._span_s(recent[1]) >= PACE_WINDOW_S:
            recent.popleft()
        if (pace := self._wrong_pace(recent[0])) is not None:
            self.wrong_pace, self._trial_s = pace, PACE_WINDOW_S
        elif self._span_s(recent[0]) >= self._trial_s:
            self.wrong_pace = None

    def new_anchor(self, utc_offset: float) -> Stamp | None:
        """Return a sample and its UTC, if the last anchor does not give that well enough."""
        if self.newest is None:
            return None
        sample, utc = self.newest[0], self.newest[1] + utc_offset
        if self._anchor:
            reckoned = self._anchor[1] + (sample - self._anchor[0]) / self._rate
            if abs(utc - reckoned) <= ANCHOR_TOLERANCE_S:
                return None
        self._anchor = sample, utc
        return self._anchor

    def _wrong_pace(self, since: Stamp) -> float | None:
        newest, taken_at = self.newest or since
        signal_s, clock_s = (newest - since[0]) / self._rate, taken_at - since[1]
        is_wrong = abs(signal_s - clock_s) > PACE_TOLERANCE * max(clock_s, PACE_WINDOW_S)
        return signal_s / max(clock_s, 1 / self._rate) if is_wrong else None

    def _span_s(self, since: Stamp) -> float:
        newest, taken_at = self._recent[-1]
        return max(taken_at - since[1], (newest - since[0]) / self._rate)
