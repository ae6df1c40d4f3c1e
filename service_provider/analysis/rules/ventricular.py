"""Ventricular tachycardia, from the types of a bed's beats, and fibrillation, from either lead.

The other lead refutes fibrillation only by showing the patient's usual beats at the same time,
which no heart in that rhythm gives. The sensor's transient flags have no say, since these rhythms
set them off themselves. A pulse may refute either rhythm, or make up for doubtful evidence.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from dsp.findings import Label, Rhythm, RhythmChange
from dsp.provider.lead import SAME_BEAT_S, Lead, LeadBeat
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.rules.fusion import Pulses
from service_provider.analysis.rules.rate import USUAL_LIKENESS, whole_above

MEAN_PROBABILITY = 0.6  # of the beats that begin a tachycardia
FUSION_PROBABILITY = 0.1  # from which the beat before them counts, as a fusion of the two rhythms
LONGEST_RUN = 30  # that a limit can ask for
SLOWER_MEAN = 1.15  # a run often slows at its ends, so its median rate counts up to this ratio
STAYING_RATE = 0.9  # of the limit, for a tachycardia that has begun
LAPSE_S = 3.0  # after its last beat, a tachycardia is over; a type is known in half that time

# Fibrillation first shows as a run of beats, and its own detector needs longer than a run does.
WAIT_S = 4.5
LONGEST_WAIT_S = 8.0  # while fibrillation is likely
LIKELY = 0.5
VERY_LIKELY = 0.9  # of one window, which is enough when the pulse has stopped

WITNESS_S = 6.0  # of the other lead, that may refute fibrillation
ONSET_ERROR_S = 1.0  # usual beats this soon after its estimated start may have come before it
TAKEOVER_RATIO = 1.05  # a ventricular rhythm takes over by being faster
CHANGED_LIKENESS = 0.8  # below which a beat is plainly not the usual one
USUAL_BEATS = 3  # refute a rhythm,
USUAL_SHARE = 0.6  # as do two if they are this share of the lead's beats


class _Episode(NamedTuple):
    rhythm: Rhythm
    start_s: float
    seen_s: float  # the latest time known to belong to it
    beats: int = 0  # of a tachycardia's longest run,
    rate: float = 0.0  # and its highest rate


class Ventricular:
    """A bed is in one of the two rhythms at most, and fibrillation comes first."""

    def __init__(self, leads: Sequence[Lead], pulses: Pulses) -> None:
        self.found: dict[Kind, Sign] = {}
        self.refutation: str | None = None  # by a pulse, of a rhythm that the leads show
        self._leads, self._pulses = leads, pulses
        self._episode: _Episode | None = None
        self._run: _Episode | None = None  # a tachycardia, whether or not it has been announced
        self._ended_s = 0.0
        self._beats: deque[LeadBeat] = deque(maxlen=LONGEST_RUN)  # of the run that goes on
        self._count = 0  # of those

    @property
    def fibrillation_likely(self) -> bool:
        return any(lead.vf.probability > LIKELY for lead in self._leads)

    @property
    def suspected(self) -> bool:
        """Whether one of the rhythms may be about to be confirmed."""
        is_ventricular = bool(self._beats) and self._beats[-1].label is Label.VENTRICULAR
        return is_ventricular or self.running or self.fibrillation_likely

    @property
    def running(self) -> bool:
        """Whether a tachycardia has been found, announced or not."""
        return self._run is not None

    def add(self, beat: LeadBeat, limits: Limits) -> None:
        """Take the next beat of the bed's series."""
        if self._pulses.views and not self._run:
            self._find_by_pulse(beat.at_s, limits)
        is_outpaced = beat.label is Label.PACED and beat.ventricular_probability > LIKELY
        if beat.faint or (self._beats and (beat.label is Label.UNKNOWN or is_outpaced)):
            return  # it breaks no run
        if beat.label is not Label.VENTRICULAR or beat.at_s <= self._ended_s:
            self._beats.clear()
            self._count = 0
            is_fusion = beat.ventricular_probability >= FUSION_PROBABILITY and not is_outpaced
            if beat.at_s <= self._ended_s or not is_fusion:
                return
        self._beats.append(beat)
        self._count += 1
        if len(self._beats) >= limits.vt_beats:
            self._extend_run(list(self._beats)[-limits.vt_beats :], limits)

    def advance(self, limits: Limits, final: bool) -> list[RhythmChange]:
        """Take the leads' latest epoch. If it is `final`, nothing waits for more evidence."""
        self.refutation = None
        episode = self._fibrillation()
        if episode:
            self._run = None
        else:
            episode = self._tachycardia(final)
        changes = self._change_to(episode) if episode or self._episode else []
        self.found = _signs(self._episode, limits) if self._episode else {}
        return changes

    def end(self) -> list[RhythmChange]:
        """Close any episode, as the signal has ended or broken off."""
        changes, self._run, self.found = self._change_to(None), None, {}
        self._beats.clear()
        self._count = 0
        for lead in self._leads:
            lead.vf.end(lead.now_s)
        return changes

    def _change_to(self, episode: _Episode | None) -> list[RhythmChange]:
        before, changes = self._episode, []
        if before and episode and before.rhythm is episode.rhythm:
            self._episode = episode._replace(start_s=before.start_s)
            return []
        if before:
            self._ended_s = max(before.start_s, self._end_of(before, episode))
            changes.append(RhythmChange(before.rhythm, False, self._ended_s))
        if episode:
            episode = episode._replace(start_s=max(episode.start_s, self._ended_s))
            changes.append(RhythmChange(episode.rhythm, True, episode.start_s))
        self._episode = episode
        return changes

    def _end_of(self, episode: _Episode, following: _Episode | None) -> float:
        if episode.rhythm is Rhythm.VT:
            return min(episode.seen_s, following.start_s) if following else episode.seen_s
        if any(lead.vf.since_s is not None for lead in self._leads):
            return episode.seen_s
        return max(lead.vf_ended_s for lead in self._leads)

    def _fibrillation(self) -> _Episode | None:
        for lead in self._leads:
            since_s, now_s = lead.vf.since_s, lead.now_s
            if since_s is None and lead.vf.probability > VERY_LIKELY and self._pulses.stopped_s:
                since_s = now_s - min(self._pulses.stopped_s, WAIT_S)
            if since_s is None or (lead.vf.waning and Kind.VF not in self.found):
                continue
            from_s = max(since_s + ONSET_ERROR_S, now_s - WITNESS_S)
            if Kind.VF in self.found or not (
                self._refuted(lead, from_s, now_s) or self._pulse_refutes(from_s, now_s, math.inf)
            ):
                return _Episode(Rhythm.VF, since_s, now_s)
        return None

    def _tachycardia(self, final: bool) -> _Episode | None:
        if self._run is None:
            return None
        now_s = self._leads[0].now_s
        is_over = now_s - self._run.seen_s >= LAPSE_S
        if Kind.VT not in self.found:
            if self._pulse_refutes(self._run.start_s, self._run.seen_s, self._run.rate):
                self._run = None if is_over else self._run
                return None
            wait_s = LONGEST_WAIT_S if self.fibrillation_likely else WAIT_S
            return self._run if final or now_s - self._run.start_s >= wait_s else None
        if is_over:
            self._run = None
        return self._run

    def _extend_run(self, beats: list[LeadBeat], limits: Limits) -> None:
        run = self._run
        if (rate := _rate_over(beats, limits.vt_rate * (STAYING_RATE if run else 1))) is None:
            return
        if run:
            worst = max(run.beats, self._count), max(run.rate, rate)
            self._run = _Episode(Rhythm.VT, run.start_s, beats[-1].at_s, *worst)
            return
        sure = [beat for beat in beats if beat.label is Label.VENTRICULAR]
        is_sure = fmean(beat.ventricular_probability for beat in sure) >= MEAN_PROBABILITY
        if is_sure and not all(lead.shows_only_motion for lead in self._leads):
            self._run = _Episode(Rhythm.VT, sure[0].at_s, sure[-1].at_s, len(beats), rate)

    def _find_by_pulse(self, until_s: float, limits: Limits) -> None:
        """Take a fast run of a new shape for ventricular, whatever its types, if pulses fail."""
        for lead in self._leads:
            beats = lead.between(self._ended_s, until_s + SAME_BEAT_S)
            before, run = beats[: -limits.vt_beats][-2 * USUAL_BEATS :], beats[-limits.vt_beats :]
            is_new = sum(map(_is_usual, before)) > USUAL_BEATS and all(map(_is_changed, run))
            if not is_new:
                continue
            span = run[0].at_s, run[-1].at_s
            rate = _rate_over(run, limits.vt_rate)
            if not rate or not self._pulses.have_weakened(*span):
                continue
            # Noise on one lead also changes its shapes, but neither the rate nor the other's.
            if rate > TAKEOVER_RATIO * _rate(before) or not self._refuted(lead, *span):
                self._run = _Episode(Rhythm.VT, *span, len(run), rate)
                return

    def _pulse_refutes(self, since_s: float, until_s: float, rate: float) -> bool:
        if refutation := self._pulses.refute_fast(since_s, until_s, rate):
            self.refutation = f"a ventricular rhythm shows while {refutation}"
        return bool(refutation)

    def _refuted(self, lead: Lead, start_s: float, end_s: float) -> bool:
        for other in self._leads:
            if other is not lead:
                beats = other.between(start_s - SAME_BEAT_S, end_s + SAME_BEAT_S)
                usual = sum(map(_is_usual, beats))
                if usual >= USUAL_BEATS or usual > max(1, USUAL_SHARE * len(beats)):
                    return True
        return False


def _rate(beats: list[LeadBeat]) -> float:
    intervals = [later.at_s - beat.at_s for beat, later in pairwise(beats)]
    return 60 / min(median(intervals), fmean(intervals))


def _rate_over(beats: list[LeadBeat], slowest: float) -> float | None:
    """Return the rate of a run, if it is fast enough."""
    rate, mean_s = _rate(beats), (beats[-1].at_s - beats[0].at_s) / (len(beats) - 1)
    return rate if rate > slowest and mean_s <= SLOWER_MEAN * 60 / slowest else None


def _is_changed(beat: LeadBeat) -> bool:
    """Only a clean signal will do, since here the shape is all the evidence that the ECG gives."""
    return beat.usual < CHANGED_LIKENESS and not (beat.faint or beat.transient)


def _signs(episode: _Episode, limits: Limits) -> dict[Kind, Sign]:
    if episode.rhythm is Rhythm.VF:
        lasted_s = round(episode.seen_s - episode.start_s)
        return {Kind.VF: Sign(f"fibrillation or flutter for {lasted_s} s", lasted_s)}
    rate = whole_above(episode.rate, limits.vt_rate)
    reason = f"{episode.beats} ventricular beats at {rate}/min, above {limits.vt_rate:g}"
    return {Kind.VT: Sign(reason, episode.beats + rate)}


def _is_usual(beat: LeadBeat) -> bool:
    return beat.usual > USUAL_LIKENESS and not beat.faint
