"""One lead as the provider follows it: its recent beats, their shapes, and fibrillation."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dsp.beat_types import Sighting
from dsp.findings import Label
from dsp.kernel import Floats
from dsp.provider import quality
from dsp.provider.faults import Faults
from dsp.provider.proof import HeartProof
from dsp.rhythms.vf import VfDetector
from dsp.signal.beat_view import BeatView, BeatViews
from dsp.signal.buffer import RATE, SignalBuffer
from dsp.signal.templates import forget, new_bank

RECENT_BEATS = 48
SAME_BEAT_S = 0.15  # two leads place one beat this close together
LONGEST_INTERVAL_S = 3.0
MIN_VALID = 0.9  # share of a view, for a second lead to have a say in a beat's type
RELEARN_S = 10.0  # after a loss this long, the electrode may be somewhere else
UNREADABLE_S = 10.0  # of noise, after which a lead is given up
READABLE_S = 3.0  # without a sign of noise, which ends a noisy spell
SEARCH_S = 2.0  # without a beat, from which the signal itself is examined
QRS_LEAD_S = 0.1  # by which the next QRS may begin before its R peak
STILL_S = SEARCH_S + 0.7  # by when the last T wave has left what is examined
RESTLESS_SHARE = 0.5  # of the usual beat's height
RESTLESS_MV = 0.3  # P waves alone stay below this
HUM_MV = 0.1  # from which a lead that has never had a beat is taken to lie loose


class Detection(NamedTuple):
    """A beat as the sensor confirmed it."""

    sample: int
    height_mv: float
    transient: bool
    energy_ratio: float
    paced: bool = False  # a pacing pulse captured it


class Epoch(NamedTuple):
    """A fraction of a second of one lead."""

    millivolts: Floats  # without pacing pulses
    raw: Floats
    usable: bool  # mostly valid and unsaturated
    beats: list[Detection]


@dataclass(slots=True)
class LeadBeat:
    """A beat as a lead knows it. Its likeness follows within an epoch, and its view in 2 s."""

    lead: int
    sample: int
    at_s: float
    height_mv: float
    transient: bool
    energy_ratio: float
    paced: bool = False
    usual: float = 0.0  # its correlation with the patient's own beat
    familiar: bool = False  # its shape has recurred
    faint: bool = False  # it is too small to be a QRS of this lead
    rr_s: float | None = None  # since the last beat that was not faint, if it can be trusted
    view: BeatView | None = None
    label: Label = Label.UNKNOWN
    ventricular_probability: float = 0.0

    @property
    def doubtful(self) -> bool:
        """Whether it may well be no beat."""
        return self.faint or (self.transient and not self.familiar)


class Lead:
    """Times are seconds of signal."""

    def __init__(self, index: int, fs: float) -> None:
        self.index, self.fs = index, fs
        self.vf = VfDetector()
        self.bank = new_bank()
        self._proof = HeartProof()
        self.restart(0)

    def restart(self, sample: int) -> None:
        """Go on from this sample, with nothing known of the signal just before it."""
        self.beats: deque[LeadBeat] = deque(maxlen=RECENT_BEATS)
        self.fresh: list[LeadBeat] = []  # the beats that the latest epoch added
        self.now_s = self.beat_s = sample / self.fs  # `beat_s` is of the last one not faint
        self.known_s = self.now_s  # every beat before this is in `beats`
        self.silent_s = 0.0  # from `beat_s` to `known_s`
        self.off_s = 0.0  # for how long it has been unusable
        self.noisy_s = 0.0  # and unreadable
        self.restless = False  # it has no beats, and yet it is not flat
        self.fault: str | None = None  # which makes it unreadable at once
        self.vf_ended_s = 0.0
        self._buffer = SignalBuffer(self.fs, sample)
        self._views = BeatViews(self._buffer)
        self._unshaped: deque[LeadBeat] = deque()
        self._unviewed: deque[LeadBeat] = deque()
        self._previous: LeadBeat | None = None
        self._noise: tuple[float, float] | None = None  # start and end of the noisy spell
        self._usual_hum: tuple[float, float] = (-1.0, 0.0)  # a beat's time, and the hum before it
        self._faults = Faults(self._buffer)
        self._vf_due = sample + self.fs

    def advance(self, epoch: Epoch) -> None:
        """Take the next epoch."""
        # A signal that wraps round has edges like a pulse's, which must not be blanked.
        self._buffer.push(epoch.raw if self.fault else epoch.millivolts)
        end = self._buffer.end
        before_s, self.now_s = self.now_s, end / self.fs
        if not epoch.usable:
            self.off_s += self.now_s - before_s
            self._previous = None
            self._views.interrupt()
        elif self.off_s:
            if self.off_s >= RELEARN_S:
                forget(self.bank)
            self.off_s = 0.0
        for sample, height_mv, transient, energy_ratio, paced in epoch.beats:
            at_s, paced = sample / self.fs, paced and not self.fault
            beat = LeadBeat(self.index, sample, at_s, height_mv, transient, energy_ratio, paced)
            self._unshaped.append(beat)
            self._unviewed.append(beat)
            self._views.add(sample, beat.transient)
        self._examine(final=False)
        self.fault = self._faults.update(epoch.raw)
        self._watch_noise()
        if end + 1 >= self._vf_due:
            self._vf_due += self.fs
            if (change := self.vf.update(self._buffer)) and not change.present:
                self.vf_ended_s = change.at_s

    @property
    def shows_only_motion(self) -> bool:
        return self._proof.is_overdue(self.now_s) and self._wanders()

    def flush(self) -> None:
        """Examine the beats that still wait for signal, since none will come."""
        self._examine(final=True)

    def between(self, after_s: float, until_s: float = math.inf) -> list[LeadBeat]:
        """Return the recent beats that are later than one time, and no later than another."""
        beats = []
        for beat in reversed(self.beats):
            if beat.at_s <= after_s:
                break
            if beat.at_s <= until_s:
                beats.append(beat)
        return beats[::-1]

    def sighting(self, view: BeatView) -> Sighting | None:
        """Return another lead's beat as this one shows it, unless this one is unusable there."""
        at_s = view.time_s
        earlier = self.between(at_s - LONGEST_INTERVAL_S, at_s + SAME_BEAT_S)
        twin = earlier.pop() if earlier and earlier[-1].at_s > at_s - SAME_BEAT_S else None
        sample, at_s = (twin.sample, twin.at_s) if twin else (view.sample, at_s)
        signal, valid = self._views.cut(sample)
        if valid < MIN_VALID or self.off_s or not self.bank["beats"][0]:
            return None
        rr_s = at_s - earlier[-1].at_s if earlier else LONGEST_INTERVAL_S
        seen = BeatView(signal, valid, sample, self.fs, bool(twin and twin.transient), rr_s, None)
        return Sighting(self.index, seen, twin is not None)

    def _examine(self, final: bool) -> None:
        self.fresh = []
        unshaped = self._unshaped
        while unshaped and (final or unshaped[0].at_s + quality.AFTER_S <= self.now_s):
            self._admit(unshaped.popleft())
        self.known_s = unshaped[0].at_s if unshaped else self.now_s
        self.silent_s = self.known_s - self.beat_s
        for view in self._views.due(final):
            self._unviewed.popleft().view = view
            self._proof.add(view)

    def _admit(self, beat: LeadBeat) -> None:
        likeness = quality.admit(self.bank, self._buffer, beat.sample, beat.height_mv)
        beat.usual, beat.familiar, beat.faint = likeness
        self.beats.append(beat)
        self.fresh.append(beat)
        if beat.faint:
            return
        previous = self._previous
        if beat.doubtful:
            self._extend_noise(previous.at_s if previous else beat.at_s, beat.at_s)
        elif previous and not (beat.transient and previous.doubtful):
            beat.rr_s = beat.at_s - previous.at_s
        self._previous, self.beat_s = None if self.off_s else beat, beat.at_s

    def _watch_noise(self) -> None:
        self.restless = False
        if self.silent_s >= SEARCH_S and not self.off_s:
            self.restless = self._may_hide_beats()
            if self.restless:
                self._extend_noise(self.now_s - SEARCH_S, self.now_s)
                self._previous = None
        if self.vf.since_s is not None:
            self._proof.at_s = self.now_s
        if self.fault or self.shows_only_motion:
            self.noisy_s = max(self.now_s - self._noise[0] if self._noise else 0.0, UNREADABLE_S)
            self._noise = self.now_s - self.noisy_s, self.now_s
        if self._noise and self.now_s - self._noise[1] >= READABLE_S:
            self._noise, self.noisy_s = None, 0.0

    def _may_hide_beats(self) -> bool:
        """Hum through which the last beats were found does not, so an asystole in it is one."""
        buffer, usual_mv = self._buffer, quality.usual_mv(self.bank)
        hum_mv = quality.hum_mv(buffer, self.now_s, SEARCH_S)
        if not usual_mv and hum_mv > HUM_MV:
            return True
        if self.silent_s >= STILL_S and not self._proof.holds(self.now_s) and self._wanders():
            return True
        if self._usual_hum[0] != self.beat_s:
            self._usual_hum = self.beat_s, quality.hum_mv(buffer, self.beat_s, SEARCH_S)
        unrest_mv = max(quality.swing_mv(buffer, SEARCH_S), hum_mv) - self._usual_hum[1]
        return unrest_mv > max(RESTLESS_MV, RESTLESS_SHARE * usual_mv)

    def _wanders(self) -> bool:
        first = (self.known_s - QRS_LEAD_S - SEARCH_S) * self.fs
        window, _ = self._buffer.window(first, round(SEARCH_S * RATE))
        return not self.off_s and float(np.ptp(window)) > RESTLESS_MV

    def _extend_noise(self, start_s: float, end_s: float) -> None:
        start_s = max(start_s, end_s - SEARCH_S)
        self._noise = (self._noise[0] if self._noise else start_s, end_s)
        self.noisy_s = end_s - self._noise[0]
