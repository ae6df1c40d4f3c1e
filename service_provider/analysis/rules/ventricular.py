"""Ventricular tachycardia and fibrillation, judged on all of a bed's leads.

Either lead may show them. The other refutes them only by showing the patient's usual beats at the
same time, which no heart in such a rhythm gives. The sensor's transient flags have no say, since
these rhythms set them off themselves.
"""

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from dsp.findings import Label, Rhythm, RhythmChange
from dsp.provider.lead import SAME_BEAT_S, Lead, LeadBeat
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits

# The probabilities of a run's beats. One fusion beat in doubt must not hide a tachycardia.
MEAN_PROBABILITY, LEAST_PROBABILITY = 0.5, 0.15
# Motion artefact is irregular. Polymorphic tachycardia is too, but its beats leave no doubt.
IRREGULAR_RATIO, IRREGULAR_PROBABILITY = 1.5, 0.8  # the longest interval over the shortest
SLOWER_MEAN = 1.15  # a run often slows at its ends, so its median rate counts up to this ratio
STAYING_RATE = 0.9  # of the limit, for a tachycardia that has begun
LAPSE_S = 3.0  # after its last beat, a tachycardia is over; a type is known in half that time

# Fibrillation first shows as a run of beats, and its own detector needs longer than a run does.
WAIT_S = 4.5
LONGEST_WAIT_S = 8.0  # while fibrillation is likely
LIKELY = 0.5

WITNESS_S = 6.0  # of the other lead, that may refute fibrillation
ONSET_ERROR_S = 1.0  # usual beats this soon after its estimated start may have come before it
USUAL_LIKENESS = 0.9
USUAL_BEATS = 3  # refute a rhythm,
USUAL_SHARE = 0.6  # as do two if they are this share of the lead's beats


class _Episode(NamedTuple):
    rhythm: Rhythm
    start_s: float
    seen_s: float  # the latest time known to belong to it
    reason: str


class Ventricular:
    """A bed is in one of the two rhythms at most, and fibrillation comes first."""

    def __init__(self, leads: Sequence[Lead]) -> None:
        self.found: dict[Kind, str] = {}
        self._leads = leads
        self._episode: _Episode | None = None
        self._run: _Episode | None = None  # a tachycardia, whether or not it has been announced
        self._ended_s = 0.0

    @property
    def fibrillation_likely(self) -> bool:
        return any(lead.vf.probability > LIKELY for lead in self._leads)

    @property
    def suspected(self) -> bool:
        """Whether one of the rhythms may be about to be confirmed."""
        if self._run or self.fibrillation_likely:
            return True
        latest = (lead.latest_typed for lead in self._leads)
        return any(beat and beat.ventricular_probability > LIKELY for beat in latest)

    def advance(self, limits: Limits, final: bool) -> list[RhythmChange]:
        """Take the leads' latest epoch. If it is `final`, nothing waits for more evidence."""
        episode = self._fibrillation()
        if episode:
            self._run = None
        else:
            episode = self._tachycardia(limits, final)
        return self._change_to(episode) if episode or self._episode else []

    def end(self) -> list[RhythmChange]:
        """Close any episode, as the signal has ended or broken off."""
        changes, self._run = self._change_to(None), None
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
        self.found = {Kind(episode.rhythm.value): episode.reason} if episode else {}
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
            if since_s is None or (lead.vf.waning and Kind.VF not in self.found):
                continue
            from_s = max(since_s + ONSET_ERROR_S, now_s - WITNESS_S)
            if Kind.VF in self.found or not self._refuted(lead, from_s, now_s):
                reason = f"fibrillation or flutter for {now_s - since_s:.0f} s"
                return _Episode(Rhythm.VF, since_s, now_s, reason)
        return None

    def _tachycardia(self, limits: Limits, final: bool) -> _Episode | None:
        for lead in self._leads:
            for beat in lead.typed:
                if beat.ventricular_probability >= LEAST_PROBABILITY:
                    self._extend_run(lead, beat, limits)
        if self._run is None:
            return None
        now_s = self._leads[0].now_s
        if Kind.VT not in self.found:
            wait_s = LONGEST_WAIT_S if self.fibrillation_likely else WAIT_S
            return self._run if final or now_s - self._run.start_s >= wait_s else None
        if now_s - self._run.seen_s >= LAPSE_S:
            self._run = None
        return self._run

    def _extend_run(self, lead: Lead, last: LeadBeat, limits: Limits) -> None:
        slowest = limits.vt_rate * (STAYING_RATE if self._run else 1)
        longest_s = SLOWER_MEAN * 60 * (limits.vt_beats - 1) / slowest
        recent = lead.between(max(self._ended_s, last.at_s - longest_s), last.at_s)
        beats = [beat for beat in recent if not beat.faint][-limits.vt_beats :]
        if len(beats) < limits.vt_beats:
            return
        intervals = [later.at_s - beat.at_s for beat, later in pairwise(beats)]
        rate = 60 / min(median(intervals), fmean(intervals))
        start_s, end_s = beats[0].at_s, beats[-1].at_s
        if rate <= slowest or not self._ventricular(beats, intervals):
            return
        if self._refuted(lead, start_s, end_s):
            return
        if self._run:
            self._run = self._run._replace(seen_s=max(end_s, self._run.seen_s))
        else:
            reason = f"{len(beats)} ventricular beats at {rate:.0f}/min, above {limits.vt_rate:g}"
            self._run = _Episode(Rhythm.VT, start_s, end_s, reason)

    def _ventricular(self, beats: list[LeadBeat], intervals: list[float]) -> bool:
        probabilities = [self._probability(beat) for beat in beats]
        irregular = not self._run and max(intervals) > IRREGULAR_RATIO * min(intervals)
        needed = IRREGULAR_PROBABILITY if irregular else MEAN_PROBABILITY
        return min(probabilities) >= LEAST_PROBABILITY and fmean(probabilities) >= needed

    def _probability(self, beat: LeadBeat) -> float:
        """A ventricular beat can look ordinary from one side, so take the lead that sees it."""
        return max(
            twin.ventricular_probability
            for lead in self._leads
            for twin in lead.between(beat.at_s - SAME_BEAT_S, beat.at_s + SAME_BEAT_S)
        )

    def _refuted(self, lead: Lead, start_s: float, end_s: float) -> bool:
        for other in self._leads:
            if other is not lead:
                beats = other.between(start_s - SAME_BEAT_S, end_s + SAME_BEAT_S)
                beats = [beat for beat in beats if beat.view is not None]
                usual = sum(map(_is_usual, beats))
                if usual >= USUAL_BEATS or usual > max(1, USUAL_SHARE * len(beats)):
                    return True
        return False


def _is_usual(beat: LeadBeat) -> bool:
    return beat.usual > USUAL_LIKENESS and beat.label is not Label.VENTRICULAR and not beat.faint
