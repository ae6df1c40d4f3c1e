"""What a bed's pulse waves say of an alarm that its ECG would raise.

- A pulse refutes one only if it is good, and could not have come from such a heart. One that is
  poor or absent refutes nothing.
- A pulse that begins after an alarm does not end it, since chest compressions give a good one.
- A pulse that was good confirms one by stopping, or by weakening.
"""

from collections.abc import Iterator
from itertools import groupby, pairwise
from statistics import fmean, median

from dsp.findings import FAIR_QUALITY
from service_provider.analysis.vitals.readings import GOOD_QUALITY, WavePeak
from service_provider.analysis.vitals.view import View
from service_provider.analysis.vitals.witness import Witness

TRANSIT_S = 1.2  # at most, from a beat to its pulse, with the delay of an oximeter's filters
LOOK_BACK_S = 6.0
MISSED_S = 2.5  # without a pulse, after which a wave shows none
BEFORE_PULSES = 6  # that give what was usual before a rhythm
STEADY_RATIO = 1.25  # by which an undisturbed pulse's interval may differ from the usual,
FULL_SHARE = 0.7  # and the share of the usual height that it keeps
OUTRUN_RATIO = 1.3  # by which the two rates must differ, to contradict each other
SLOW_MARGIN_BPM = 5.0  # by which a pulse must be above the limit that the ECG is below
SLOW_SPAN_INTERVALS = 5


class Pulses:
    """Times are the ECG's. A refutation is given in words, for the technical alarm."""

    def __init__(self) -> None:
        self.views: list[View] = []
        self.are_expected = False  # whether the bed has a pulse wave, current or not
        self._start_s = self._now_s = 0.0

    @property
    def stopped_s(self) -> float:
        """For how long a good pulse has been gone, while no wave shows any."""
        if any(view.reading.peaks and view.reading.silent_s < 1.0 for view in self.views):
            return 0.0
        return max((view.reading.stopped_s for view in self.views), default=0.0)

    def advance(self, witness: Witness | None, now_s: float) -> None:
        self.views, self.are_expected = witness.views(now_s) if witness else [], bool(witness)
        self._start_s, self._now_s = witness.start_s if witness else 0.0, now_s

    def stopped_with(self, silence_s: float) -> bool:
        """Tell whether the pulse stopped when the beats did, as no two loose sensors would."""
        return self.stopped_s > 0 and abs(self.stopped_s - silence_s) < MISSED_S

    def refute_silence(self, since_s: float, pulses: int) -> str | None:
        """The heart has given so many good pulses in a row since its last beat, and still does."""
        after_s = max(since_s + TRANSIT_S, self._now_s - LOOK_BACK_S)
        for view, _, during in self._split(after_s, self._now_s):
            is_going_on = during and view.reading.silent_s < MISSED_S
            runs = groupby(pulse.quality >= GOOD_QUALITY for pulse in during)
            if is_going_on and any(is_good and len([*run]) >= pulses for is_good, run in runs):
                return f"{view.channel.name} has a pulse"
        return None

    def refute_all_silence(self, since_s: float) -> str | None:
        """The pulse has not missed a beat since before the silence, and has now proved good."""
        for view, _, during in self._split(since_s + TRANSIT_S, self._now_s):
            times_s = [self._start_s + since_s + TRANSIT_S, *(p.at_s for p in during)]
            gaps_s = (b - a for a, b in pairwise([*times_s, view.reading.end_s]))
            if _is_good(during) and max(gaps_s) < STEADY_RATIO * median(_intervals(during)):
                return f"{view.channel.name} has a pulse"
        return None

    def refute_slow(self, rate: float, limit: float) -> str | None:
        """All through the beats that gave this rate, the pulse has been faster."""
        after_s = self._now_s - max(SLOW_SPAN_INTERVALS * 60 / rate, LOOK_BACK_S)
        longest_s = 60 / max(limit + SLOW_MARGIN_BPM, OUTRUN_RATIO * rate)
        for view, _, during in self._split(after_s, self._now_s):
            is_whole = _is_good(during) and view.reading.silent_s < MISSED_S
            if is_whole and max(_intervals(during)) < longest_s:
                return _pulse_of(view, during)
        return None

    def refute_fast(self, since_s: float, until_s: float, rate: float) -> str | None:
        """The pulse has gone on through this rhythm as it was before, and much slower."""
        after_s = max(since_s, until_s - LOOK_BACK_S)
        for view, before, during in self._split(after_s, until_s + TRANSIT_S):
            if not (_is_good(before) and _is_good(during)):
                continue
            usual_s, height = median(_intervals(before)), median(p.height for p in before)
            end_s = min(self._start_s + until_s + TRANSIT_S, view.reading.end_s)
            intervals = _intervals([before[-1], *during])
            if (
                during[-1].at_s - self._start_s > since_s + TRANSIT_S
                and max(*intervals, end_s - during[-1].at_s) < STEADY_RATIO * usual_s
                and min(intervals) > usual_s / STEADY_RATIO
                and min(pulse.height for pulse in during) >= FULL_SHARE * height
                and rate > OUTRUN_RATIO * 60 / usual_s
            ):
                return _pulse_of(view, during)
        return None

    def have_weakened(self, since_s: float, until_s: float) -> bool:
        """Tell whether every wave that was good shrank in this rhythm."""
        verdicts = [
            view.reading.stopped_s > 0 or _has_shrunk(before, during)
            for view, before, during in self._split(since_s, until_s + TRANSIT_S)
            if _is_good(before)
        ]
        return bool(verdicts) and all(verdicts)

    def _split(
        self, after_s: float, until_s: float
    ) -> Iterator[tuple[View, list[WavePeak], list[WavePeak]]]:
        """Yield each wave with its last pulses before a span, and those in it."""
        after_s, until_s = self._start_s + after_s, self._start_s + until_s
        for view in self.views:
            peaks = view.reading.peaks
            before = [peak for peak in peaks if peak.at_s <= after_s][-BEFORE_PULSES:]
            yield view, before, [peak for peak in peaks if after_s < peak.at_s <= until_s]


def _is_good(pulses: list[WavePeak]) -> bool:
    qualities = [pulse.quality for pulse in pulses]
    return len(pulses) > 2 and min(qualities) >= FAIR_QUALITY and median(qualities) >= GOOD_QUALITY


def _has_shrunk(before: list[WavePeak], during: list[WavePeak]) -> bool:
    """Motion would rather make a wave larger, and poor."""
    height = median(pulse.height for pulse in before)
    is_calm = all(pulse.quality >= FAIR_QUALITY or pulse.height < height for pulse in during)
    pairs = pairwise(pulse.height for pulse in during)
    return is_calm and any(max(pair) < FULL_SHARE * height for pair in pairs)


def _intervals(pulses: list[WavePeak]) -> list[float]:
    return [later.at_s - pulse.at_s for pulse, later in pairwise(pulses)]


def _pulse_of(view: View, pulses: list[WavePeak]) -> str:
    return f"{view.channel.name} has a pulse of {60 / fmean(_intervals(pulses)):.0f}/min"
