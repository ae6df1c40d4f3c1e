"""One lead as the provider follows it: its recent beats, their types, and fibrillation."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from dsp.beat_types import Classifier
from dsp.findings import Label
from dsp.kernel import Floats
from dsp.provider import quality
from dsp.provider.faults import Faults
from dsp.rhythms.vf import VfDetector
from dsp.signal.beat_view import BeatView, BeatViews
from dsp.signal.buffer import SignalBuffer

RECENT_BEATS = 48
SAME_BEAT_S = 0.15  # two leads place one beat this close together
RELEARN_S = 10.0  # after a loss this long, the electrode may be somewhere else
UNREADABLE_S = 10.0  # of noise, after which a lead is given up
READABLE_S = 3.0  # without a sign of noise, which ends a noisy spell
SEARCH_S = 2.0  # without a beat, from which the signal itself is examined
RESTLESS_SHARE = 0.5  # of the usual beat's height
RESTLESS_MV = 0.3  # P waves alone stay below this


class Detection(NamedTuple):
    """A beat as the sensor confirmed it."""

    sample: int
    height_mv: float
    transient: bool
    energy_ratio: float
    paced: bool = False  # a pacing pulse captured it


class Epoch(NamedTuple):
    """A fraction of a second of one lead."""

    millivolts: Floats
    usable: bool  # mostly valid and unsaturated
    beats: list[Detection]


@dataclass(slots=True)
class LeadBeat:
    """A beat as a lead knows it. Its likeness follows within an epoch, and its type in 2 s."""

    lead: int
    sample: int
    at_s: float
    height_mv: float
    transient: bool
    energy_ratio: float
    paced: bool = False
    usual: float = 0.0  # its correlation with the commonest shape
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
        self._classifier = Classifier()
        self._shapes = quality.Shapes()
        self.restart(0)

    def restart(self, sample: int) -> None:
        """Go on from this sample, with nothing known of the signal just before it."""
        self.beats: deque[LeadBeat] = deque(maxlen=RECENT_BEATS)
        self.fresh: list[LeadBeat] = []  # the beats that the latest epoch added
        self.typed: list[LeadBeat] = []  # and those that it gave a type
        self.latest_typed: LeadBeat | None = None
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
        self._untyped: deque[LeadBeat] = deque()
        self._previous: LeadBeat | None = None
        self._noise: tuple[float, float] | None = None  # start and end of the noisy spell
        self._faults = Faults(self._buffer)
        self._vf_due = sample + self.fs

    def advance(self, epoch: Epoch) -> None:
        """Take the next epoch."""
        self._buffer.push(epoch.millivolts)
        end = self._buffer.end
        before_s, self.now_s = self.now_s, end / self.fs
        if not epoch.usable:
            self.off_s += self.now_s - before_s
            self._previous = None
            self._views.interrupt()
        elif self.off_s:
            if self.off_s >= RELEARN_S:
                self._classifier.relearn()
                self._shapes = quality.Shapes()
            self.off_s = 0.0
        for sample, height_mv, transient, energy_ratio, paced in epoch.beats:
            at_s = sample / self.fs
            beat = LeadBeat(self.index, sample, at_s, height_mv, transient, energy_ratio, paced)
            self._unshaped.append(beat)
            self._untyped.append(beat)
            self._views.add(sample, beat.transient)
        self._examine(final=False)
        self.fault = self._faults.update(epoch.millivolts)
        self._watch_noise()
        if end + 1 >= self._vf_due:
            self._vf_due += self.fs
            if (change := self.vf.update(self._buffer)) and not change.present:
                self.vf_ended_s = change.at_s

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

    def _examine(self, final: bool) -> None:
        self.fresh, self.typed = [], []
        unshaped = self._unshaped
        while unshaped and (final or unshaped[0].at_s + quality.AFTER_S <= self.now_s):
            self._admit(unshaped.popleft())
        self.known_s = unshaped[0].at_s if unshaped else self.now_s
        self.silent_s = self.known_s - self.beat_s
        for view in self._views.due(final):
            beat = self._untyped.popleft()
            beat.view, beat.label = view, self._classifier.classify(view)
            beat.ventricular_probability = self._classifier.ventricular_probability
            if beat.paced:
                beat.label, beat.ventricular_probability = Label.PACED, 0.0
            self.typed.append(beat)
            self.latest_typed = beat

    def _admit(self, beat: LeadBeat) -> None:
        likeness = self._shapes.add(self._buffer, beat.sample, beat.height_mv)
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
            swing_mv = quality.swing_mv(self._buffer, SEARCH_S)
            self.restless = swing_mv > max(RESTLESS_MV, RESTLESS_SHARE * self._shapes.usual_mv)
            if self.restless:
                self._extend_noise(self.now_s - SEARCH_S, self.now_s)
                self._previous = None
        if self.fault:
            self.noisy_s = max(self.now_s - self._noise[0] if self._noise else 0.0, UNREADABLE_S)
            self._noise = self.now_s - self.noisy_s, self.now_s
        if self._noise and self.now_s - self._noise[1] >= READABLE_S:
            self._noise, self.noisy_s = None, 0.0

    def _extend_noise(self, start_s: float, end_s: float) -> None:
        start_s = max(start_s, end_s - SEARCH_S)
        self._noise = (self._noise[0] if self._noise else start_s, end_s)
        self.noisy_s = end_s - self._noise[0]
