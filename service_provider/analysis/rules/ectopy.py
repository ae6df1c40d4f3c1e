"""Patterns of ventricular beats that fall short of a tachycardia."""

import math
from collections import deque
from collections.abc import Container
from statistics import median

import numpy as np

from dsp.findings import Beat, Label
from dsp.provider.lead import LeadBeat
from dsp.signal.beat_view import R_INDEX
from dsp.signal.buffer import RATE
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits

RUN_BEATS = 3
REPEATS = 3  # of a pattern, to name it
PATTERN_HOLD_S = 15.0  # a pattern that resumes within this time is the same alarm
COUNTED_S = 60.0
STAYING_SHARE = 0.5  # of the limit, to which the count must fall to end `pvc_rate`
T_END_AT_60_S = 0.36  # after the R peak; stands in where no T wave has been measured
QT_BEATS = 8
R_ON_T_PREMATURITY = 0.75  # of the interval before; in a fast rhythm every beat is near a T wave

T_WAVE_S = (0.16, 0.45)  # after the R peak, where an undetected beat is sought
CALM_S = (0.25, 0.08)  # before it, where the signal must repeat
COMPENSATORY = 1.5  # times the interval before
BURIED_MV, BURIED_SHARE = 0.4, 0.5  # the least departure, and its least share of the QRS
BURIED_RATIO = 5.0  # to the departure where all is calm

_PATTERNS = {Kind.BIGEMINY: "NV" * REPEATS, Kind.TRIGEMINY: "NNV" * REPEATS}
_REMEMBERED_BEATS = 32


class Ectopy:
    """Takes a bed's typed beats."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._types = ""  # of the latest beats in a row: V, N for any other, or ? if in doubt
        self._previous: LeadBeat | None = None
        self._t_ends_s: deque[float] = deque(maxlen=QT_BEATS)  # after the R peak
        self._times_s: deque[float] = deque()  # of the last minute's ventricular beats
        self._held: dict[Kind, tuple[float, str]] = {}  # until when, and why

    def add(self, seen: LeadBeat, beat: Beat, trusted: bool, now_s: float) -> None:
        """Take the next beat. One that is not `trusted` breaks every pattern."""
        ventricular = beat.label is Label.VENTRICULAR
        symbol = "?" if not trusted else "V" if ventricular else "N"
        earlier = self._types[-_REMEMBERED_BEATS:] if beat.rr_s else ""
        self._types = earlier + symbol
        previous, self._previous = self._previous, seen
        if symbol == "V":
            self._times_s.append(beat.sample / self._fs)
            self._match(now_s)
            if previous and earlier.endswith("N"):
                self._check_coupling(seen, previous, now_s)
        elif symbol == "N":
            if previous and earlier.endswith("N") and (buried_s := _buried_beat_s(seen, previous)):
                self._check_on_t(buried_s, seen.at_s - previous.at_s, now_s)
            elif beat.waves.t_off is not None:
                self._t_ends_s.append((beat.waves.t_off - beat.sample) / self._fs)

    def forget(self) -> None:
        """Drop what has been seen, since it was part of something graver."""
        self._types = ""
        self._times_s.clear()
        self._held.clear()

    def check(self, now_s: float, limits: Limits, present: Container[Kind]) -> dict[Kind, str]:
        """Return the conditions that hold now, each with its reason."""
        found = {}
        if self._held:
            found = {kind: reason for kind, (_, reason) in self._held.items()}
            self._held = {kind: held for kind, held in self._held.items() if held[0] > now_s}
        while self._times_s and self._times_s[0] <= now_s - COUNTED_S:
            self._times_s.popleft()
        count, limit = len(self._times_s), limits.pvc_rate
        if count and count > (STAYING_SHARE * limit if Kind.PVC_RATE in present else limit):
            found[Kind.PVC_RATE] = f"{count} ventricular beats in a minute, over {limit:g}"
        return found

    def _match(self, now_s: float) -> None:
        run = len(self._types) - len(self._types.rstrip("V"))
        if run >= RUN_BEATS:
            self._held[Kind.PVC_RUN] = (now_s, f"{run} ventricular beats in a row")
        for kind, pattern in _PATTERNS.items():
            if self._types.endswith(pattern):
                reason = f"1 beat in {len(pattern) // REPEATS} ventricular, {REPEATS} times running"
                self._held[kind] = (now_s + PATTERN_HOLD_S, reason)

    def _check_coupling(self, seen: LeadBeat, previous: LeadBeat, now_s: float) -> None:
        if not seen.rr_s or not previous.rr_s or seen.rr_s > R_ON_T_PREMATURITY * previous.rr_s:
            return
        self._check_on_t(seen.rr_s, previous.rr_s, now_s)

    def _check_on_t(self, coupling_s: float, cycle_s: float, now_s: float) -> None:
        # The T wave that it lands on cannot be measured, so those before stand in.
        ends_s = self._t_ends_s
        t_end_s = median(ends_s) if ends_s else T_END_AT_60_S * math.cbrt(cycle_s)
        if coupling_s < t_end_s:
            reason = (
                f"ventricular beat {1e3 * coupling_s:.0f} ms after the last, "
                f"whose T wave ends at {1e3 * t_end_s:.0f} ms"
            )
            self._held[Kind.R_ON_T] = (now_s + PATTERN_HOLD_S, reason)


def _buried_beat_s(seen: LeadBeat, previous: LeadBeat) -> float | None:
    """Return how long after a beat another lies in its T wave, if one does.

    A QRS detector takes a wide beat that early for the T wave itself. It shows as a tall departure
    from the beat before, in a signal that otherwise repeats, and a compensatory pause follows.
    """
    view, before = seen.view, previous.view
    if view is None or before is None or not seen.rr_s or not (seen.familiar and previous.familiar):
        return None
    if (view.rr_after_s or math.inf) < COMPENSATORY * seen.rr_s or seen.rr_s < T_WAVE_S[1]:
        return None
    change = view.signal - before.signal
    start, stop = (R_INDEX + round(limit_s * RATE) for limit_s in T_WAVE_S)
    calm = change[R_INDEX - round(CALM_S[0] * RATE) : R_INDEX - round(CALM_S[1] * RATE)]
    departure = np.abs(change[start:stop] - calm.mean())
    peak = int(departure.argmax())
    least_mv = max(BURIED_MV, BURIED_SHARE * abs(seen.height_mv), BURIED_RATIO * np.ptp(calm))
    if view.valid < 1 or departure[peak] < least_mv or departure[0] > departure[peak] / 2:
        return None
    return (start + peak - R_INDEX) / RATE
