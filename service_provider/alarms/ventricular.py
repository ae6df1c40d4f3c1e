"""Ventricular tachycardia and fibrillation, judged on all of a bed's leads."""

from collections.abc import Sequence
from typing import NamedTuple

from dsp.findings import Label, Rhythm, RhythmChange
from dsp.lead import Lead, Mark
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits

VT_LAPSE_S = 3.0  # since its last beat, which ends a tachycardia; a type is known in half of that
STAYING_RATE = 0.9  # of the limit, for a tachycardia that has begun
VF_WITNESS_S = 4.0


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
        self._ended_s = 0.0

    def advance(self, limits: Limits) -> list[RhythmChange]:
        """Take the leads' latest stretch."""
        episode = self._fibrillation() or self._tachycardia(limits)
        return self._change_to(episode) if episode or self._episode else []

    def end(self) -> list[RhythmChange]:
        """Close any episode, as the signal has ended or broken off."""
        changes = self._change_to(None)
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
            since_s = lead.vf.since_s
            if since_s is None:
                continue
            if not any(
                _beats_as_usual(other, lead.now_s - VF_WITNESS_S, lead.now_s)
                for other in self._leads
                if other is not lead
            ):
                reason = f"fibrillation or flutter for {lead.now_s - since_s:.0f} s"
                return _Episode(Rhythm.VF, since_s, lead.now_s, reason)
        return None

    def _tachycardia(self, limits: Limits) -> _Episode | None:
        going = self._episode if self._episode and self._episode.rhythm is Rhythm.VT else None
        for lead in self._leads:
            for mark in lead.typed:
                if mark.label is Label.VENTRICULAR:
                    going = self._run(lead, mark, limits, going) or going
        return going if going and self._leads[0].now_s - going.seen_s < VT_LAPSE_S else None

    def _run(
        self, lead: Lead, last: Mark, limits: Limits, going: _Episode | None
    ) -> _Episode | None:
        run = [mark for mark in lead.marks if mark.at_s <= last.at_s][-limits.vt_beats :]
        if len(run) < limits.vt_beats or run[0].at_s < self._ended_s:
            return None
        rate = 60 * (len(run) - 1) / (last.at_s - run[0].at_s)
        if rate <= limits.vt_rate * (STAYING_RATE if going else 1):
            return None
        if not all(mark.label is Label.VENTRICULAR for mark in run):
            return None
        if any(
            _beats_as_usual(other, run[0].at_s, last.at_s)
            for other in self._leads
            if other is not lead
        ):
            return None
        reason = f"{len(run)} ventricular beats at {rate:.0f}/min"
        return _Episode(Rhythm.VT, run[0].at_s, last.at_s, reason)


def _beats_as_usual(lead: Lead, start_s: float, end_s: float) -> bool:
    marks = [mark for mark in lead.since(start_s) if mark.at_s <= end_s]
    usual = [m for m in marks if m.usual > 0.9 and m.label is not Label.VENTRICULAR]
    return len(usual) >= 2 and len(usual) > 0.6 * len(marks)
