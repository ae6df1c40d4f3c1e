"""Patterns of ventricular beats that fall short of a tachycardia."""

import math
from collections import deque
from collections.abc import Container

from dsp.findings import Beat, Label
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits

RUN_BEATS = 3
REPEATS = 3  # of a pattern, to name it
PATTERN_HOLD_S = 15.0  # a pattern that resumes within this time is the same alarm
COUNTED_S = 60.0
STAYING_SHARE = 0.5  # of the limit, to which the count must fall to end `pvc_rate`
QT_AT_60_S = 0.4  # stands in where no T wave has been measured
QT_BEATS = 8
R_ON_T_PREMATURITY = 0.75  # of the interval before; in a fast rhythm every beat is near a T wave

_PATTERNS = {Kind.BIGEMINY: "NV" * REPEATS, Kind.TRIGEMINY: "NNV" * REPEATS}
_REMEMBERED_BEATS = 32


class Ectopy:
    """Takes a bed's typed beats."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._types = ""  # of the latest beats in a row: V, N for any other, or ? if in doubt
        self._previous: Beat | None = None
        self._t_ends_s: deque[float] = deque(maxlen=QT_BEATS)  # after the R peak
        self._times_s: deque[float] = deque()  # of the last minute's ventricular beats
        self._held: dict[Kind, tuple[float, str]] = {}  # until when, and why

    def add(self, beat: Beat, trusted: bool, now_s: float) -> None:
        """Take the next beat. One that is not `trusted` breaks every pattern."""
        ventricular = beat.label is Label.VENTRICULAR
        symbol = "?" if not trusted else "V" if ventricular else "N"
        earlier = self._types[-_REMEMBERED_BEATS:] if beat.rr_s else ""
        self._types = earlier + symbol
        if symbol == "V":
            self._times_s.append(beat.sample / self._fs)
            self._match(now_s)
            if earlier.endswith("N"):
                self._check_coupling(beat, now_s)
        elif symbol == "N" and beat.waves.t_off is not None:
            self._t_ends_s.append((beat.waves.t_off - beat.sample) / self._fs)
        self._previous = beat

    def forget(self) -> None:
        """Drop what has been seen, since it was part of something graver."""
        self._types = ""
        self._times_s.clear()
        self._held.clear()

    def check(self, now_s: float, limits: Limits, present: Container[Kind]) -> dict[Kind, str]:
        """Return the conditions that hold now, each with its reason."""
        found = {kind: reason for kind, (_, reason) in self._held.items()}
        if found:
            self._held = {kind: held for kind, held in self._held.items() if held[0] > now_s}
        while self._times_s and self._times_s[0] <= now_s - COUNTED_S:
            self._times_s.popleft()
        count, limit = len(self._times_s), limits.pvc_rate
        if count > (STAYING_SHARE * limit if Kind.PVC_RATE in present else limit):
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

    def _check_coupling(self, beat: Beat, now_s: float) -> None:
        cycle_s = self._previous.rr_s if self._previous else None
        if not beat.rr_s or not cycle_s or beat.rr_s > R_ON_T_PREMATURITY * cycle_s:
            return
        # The T wave that it lands on cannot be measured, so those before stand in.
        ends_s = sorted(self._t_ends_s)
        t_end_s = ends_s[len(ends_s) // 2] if ends_s else QT_AT_60_S * math.cbrt(cycle_s)
        if beat.rr_s < t_end_s:
            self._held[Kind.R_ON_T] = (
                now_s,
                f"ventricular beat {1e3 * beat.rr_s:.0f} ms after the last, "
                f"whose T wave ends at {1e3 * t_end_s:.0f} ms",
            )
