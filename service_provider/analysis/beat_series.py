"""Takes a bed's one series of beats from whichever lead can give it, and types them on all."""

from collections import deque
from collections.abc import Iterator, Sequence

from dsp.beat_types import BeatTyper, Sighting
from dsp.beat_types.classifier import RUN_INTERVAL_S
from dsp.findings import Label
from dsp.provider.lead import UNREADABLE_S, Lead, LeadBeat

OFF_S = 1.0  # a lead that is unusable for this long is given up,
SILENT_S = 2.5  # as is one that has missed the other's beats for this long
STEADY_BEATS = 3  # in a row, to believe a lead
REFRACTORY_S = 0.25  # so that a beat is not taken from both leads


class BeatSeries:
    """Follows the preferred lead while it is usable, and the other while it is not."""

    def __init__(self, leads: Sequence[Lead], typer: BeatTyper) -> None:
        self.index = self.preferred = 0
        self._leads, self._typer = leads, typer
        self._untyped: deque[LeadBeat] = deque()
        self._ventricular_s = -1.0  # of the last such beat that no pulse came before
        self._after_s = -1.0  # beats up to this time have been taken

    def advance(self) -> Iterator[LeadBeat]:
        """Yield the next beats as they are typed, with any that a lost lead just missed."""
        new = self._leads[self.index].fresh
        if new:
            self._take([beat for beat in new if beat.at_s > self._after_s])
        if len(self._leads) > 1 and self._should_change():
            self.index = 1 - self.index
            self._after_s += REFRACTORY_S
            self._take(self._leads[self.index].between(self._after_s))
        while self._untyped and self._untyped[0].view is not None:
            yield self._type(self._untyped.popleft())

    def _type(self, beat: LeadBeat) -> LeadBeat:
        assert beat.view is not None
        sightings = [Sighting(beat.lead, beat.view)]
        if len(self._leads) > 1 and (other := self._leads[1 - beat.lead].sighting(beat.view)):
            sightings.append(other)
        label = self._typer.classify(sightings)
        beat.ventricular_probability = self._typer.ventricular_probability
        # A pacemaker that fails to sense a tachycardia fires just before some of its beats.
        in_run = label is Label.VENTRICULAR and beat.at_s - self._ventricular_s < RUN_INTERVAL_S
        beat.label = Label.PACED if beat.paced and not in_run else label
        if label is Label.VENTRICULAR and not beat.paced:
            self._ventricular_s = beat.at_s
        return beat

    def _take(self, beats: list[LeadBeat]) -> None:
        if beats:
            self._after_s = beats[-1].at_s
            self._untyped.extend(beats)

    def _should_change(self) -> bool:
        first, second = self._leads[self.preferred], self._leads[1 - self.preferred]
        if self.index == self.preferred:
            return _yields(first, second)
        return _yields(second, first) or (_steady(first) and not _yields(first, second))


def _yields(lead: Lead, other: Lead) -> bool:
    if other.off_s:
        return False
    if lead.off_s >= OFF_S:
        return True
    if lead.noisy_s >= UNREADABLE_S:
        return _steady(other)
    if lead.silent_s < SILENT_S:
        return False
    return sum(not beat.doubtful for beat in other.between(lead.beat_s + REFRACTORY_S)) > 1


def _steady(lead: Lead) -> bool:
    if lead.off_s or lead.noisy_s or lead.silent_s >= SILENT_S:
        return False
    recent = list(lead.beats)[-STEADY_BEATS:]
    return len(recent) == STEADY_BEATS and all(beat.rr_s for beat in recent)
