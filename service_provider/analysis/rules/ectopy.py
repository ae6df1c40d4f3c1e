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
from service_provider.alarms.alarm import Breach
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits

RUN_BEATS = 3
REPEATS = 3  # of a pattern, to name it
SLOW_RUN_BEATS = 5
RUN_LAPSE_S = 5.0  # after its last beat; by then the next has its type, even at 20 a minute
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
        self._run_s: deque[float] = deque(maxlen=SLOW_RUN_BEATS)  # the times of its last beats
        self._run = 0  # ventricular beats in a row, until that has been told
        self._found: dict[Kind, Sign] = {}  # since the last check

    def add(self, seen: LeadBeat, beat: Beat, trusted: bool, limits: Limits) -> None:
        """Take the next beat. One that is not `trusted` breaks every pattern."""
        ventricular = beat.label is Label.VENTRICULAR
        symbol = "?" if not trusted else "V" if ventricular else "N"
        earlier = self._types[-_REMEMBERED_BEATS:] if beat.rr_s else ""
        self._types = earlier + symbol
        previous, self._previous = self._previous, seen
        if symbol != "V" or not earlier:
            self._end_run()
        if symbol == "V":
            self._times_s.append(seen.at_s)
            self._extend_run(seen.at_s, limits)
            self._match()
            if previous and earlier.endswith("N"):
                self._check_coupling(seen, previous)
        elif symbol == "N":
            if previous and earlier.endswith("N") and (buried_s := _buried_beat_s(seen, previous)):
                self._check_on_t(buried_s, seen.at_s - previous.at_s)
            elif beat.waves.t_off is not None:
                self._t_ends_s.append((beat.waves.t_off - beat.sample) / self._fs)

    def forget(self) -> None:
        """Drop what has been seen, since it was part of something graver."""
        self._types, self._run = "", 0
        self._times_s.clear()
        self._run_s.clear()
        self._found.clear()

    def check(self, now_s: float, limits: Limits, present: Container[Kind]) -> dict[Kind, Sign]:
        """Return the conditions that hold now, each with its sign."""
        if self._run and now_s - self._run_s[-1] >= RUN_LAPSE_S:
            self._end_run()
        found, self._found = self._found, {}
        while self._times_s and self._times_s[0] <= now_s - COUNTED_S:
            self._times_s.popleft()
        count, limit = len(self._times_s), limits.pvc_rate
        if count and count > (STAYING_SHARE * limit if Kind.PVC_RATE in present else limit):
            reason = f"{count} ventricular beats in a minute, over {limit:g}"
            severity = count if count > limit else -math.inf
            found[Kind.PVC_RATE] = Sign(reason, severity, breach=Breach(count, None, limit))
        return found

    def _extend_run(self, at_s: float, limits: Limits) -> None:
        """A fast run is told of once it has stopped short of `vt`, or has failed to raise it."""
        self._run += 1
        self._run_s.append(at_s)
        if self._run < RUN_BEATS:
            return
        rate = round(60 * (len(self._run_s) - 1) / (at_s - self._run_s[0]))
        if rate <= limits.vt_rate or self._run > limits.vt_beats:
            self._tell_run()
        if rate <= limits.vt_rate and self._run >= SLOW_RUN_BEATS:
            reason = f"{self._run} ventricular beats in a row at {rate}/min"
            self._found[Kind.VENT_RHYTHM] = Sign(reason, self._run)

    def _end_run(self) -> None:
        if self._run >= RUN_BEATS:
            self._tell_run()
        self._run = 0
        self._run_s.clear()

    def _tell_run(self) -> None:
        self._found[Kind.PVC_RUN] = Sign(f"{self._run} ventricular beats in a row", self._run)

    def _match(self) -> None:
        for kind, pattern in _PATTERNS.items():
            if self._types.endswith(pattern):
                reason = f"1 beat in {len(pattern) // REPEATS} ventricular, {REPEATS} times running"
                self._found[kind] = Sign(reason)

    def _check_coupling(self, seen: LeadBeat, previous: LeadBeat) -> None:
        if not seen.rr_s or not previous.rr_s or seen.rr_s > R_ON_T_PREMATURITY * previous.rr_s:
            return
        self._check_on_t(seen.rr_s, previous.rr_s)

    def _check_on_t(self, coupling_s: float, cycle_s: float) -> None:
        # The T wave that it lands on cannot be measured, so those before stand in.
        ends_s = self._t_ends_s
        t_end_s = median(ends_s) if ends_s else T_END_AT_60_S * math.cbrt(cycle_s)
        if coupling_s < t_end_s:
            reason = (
                f"ventricular beat {1e3 * coupling_s:.0f} ms after the last, "
                f"whose T wave ends at {1e3 * t_end_s:.0f} ms"
            )
            self._found[Kind.R_ON_T] = Sign(reason, -coupling_s)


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
