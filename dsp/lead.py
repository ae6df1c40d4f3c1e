"""One lead as the provider follows it: its recent beats, their types, and fibrillation."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from dsp import quality
from dsp.beat_types import Classifier
from dsp.beat_view import BeatView, BeatViews
from dsp.findings import Label
from dsp.history import History
from dsp.kernel import Floats
from dsp.rhythms.vf import VfDetector

RECENT_BEATS = 48
SAME_BEAT_S = 0.15  # two leads place one beat this close together
RELEARN_S = 10.0  # after a loss this long, the electrode may be somewhere else
UNREADABLE_S = 10.0  # of noise, after which a lead is given up
READABLE_S = 3.0  # without a sign of noise, which ends a noisy stretch
SEARCH_S = 2.0  # without a beat, from which the signal itself is examined
RESTLESS_SHARE = 0.5  # of the usual beat's height
RESTLESS_MV = 0.3  # P waves alone stay below this


class Detection(NamedTuple):
    """A beat as the sensor confirmed it."""

    sample: int
    height_mv: float
    transient: bool
    energy_ratio: float


class Stretch(NamedTuple):
    """A fraction of a second of one lead."""

    millivolts: Floats
    usable: bool  # mostly valid and unsaturated
    beats: list[Detection]


@dataclass(slots=True)
class Mark:
    """A beat as a lead knows it. Its likeness follows within a stretch, and its type in 2 s."""

    lead: int
    sample: int
    at_s: float
    height_mv: float
    transient: bool
    energy_ratio: float
    usual: float = 0.0
    familiar: bool = False
    faint: bool = False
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
        self.marks: deque[Mark] = deque(maxlen=RECENT_BEATS)
        self.fresh: list[Mark] = []  # the marks that the latest stretch added
        self.typed: list[Mark] = []  # and those that it gave a type
        self.latest_typed: Mark | None = None
        self.now_s = self.beat_s = sample / self.fs  # `beat_s` is of the last one not faint
        self.known_s = self.now_s  # every beat before this is among the marks
        self.silent_s = 0.0  # from `beat_s` to `known_s`
        self.off_s = 0.0  # for how long it has been unusable
        self.noisy_s = 0.0  # and unreadable
        self.restless = False  # it has no beats, and yet it is not flat
        self.vf_ended_s = 0.0
        self._history = History(self.fs, sample)
        self._views = BeatViews(self._history)
        self._unshaped: deque[Mark] = deque()
        self._untyped: deque[Mark] = deque()
        self._previous: Mark | None = None
        self._noise: tuple[float, float] | None = None  # start and end of the noisy stretch
        self._vf_due = sample + self.fs

    def advance(self, stretch: Stretch) -> None:
        """Take the next stretch."""
        self._history.push(stretch.millivolts)
        end = self._history.end
        before_s, self.now_s = self.now_s, end / self.fs
        if not stretch.usable:
            self.off_s += self.now_s - before_s
            self._previous = None
            self._views.interrupt()
        elif self.off_s:
            if self.off_s >= RELEARN_S:
                self._classifier.relearn()
                self._shapes = quality.Shapes()
            self.off_s = 0.0
        for sample, height_mv, transient, energy_ratio in stretch.beats:
            mark = Mark(self.index, sample, sample / self.fs, height_mv, transient, energy_ratio)
            self._unshaped.append(mark)
            self._untyped.append(mark)
            self._views.add(sample, transient)
        self._examine(final=False)
        self._watch_noise()
        if end + 1 >= self._vf_due:
            self._vf_due += self.fs
            if (change := self.vf.update(self._history)) and not change.present:
                self.vf_ended_s = change.at_s

    def flush(self) -> None:
        """Examine the beats that still wait for signal, since none will come."""
        self._examine(final=True)

    def between(self, after_s: float, until_s: float = math.inf) -> list[Mark]:
        """Return the recent marks that are later than one time, and no later than another."""
        marks = []
        for mark in reversed(self.marks):
            if mark.at_s <= after_s:
                break
            if mark.at_s <= until_s:
                marks.append(mark)
        return marks[::-1]

    def _examine(self, final: bool) -> None:
        self.fresh, self.typed = [], []
        unshaped = self._unshaped
        while unshaped and (final or unshaped[0].at_s + quality.AFTER_S <= self.now_s):
            self._admit(unshaped.popleft())
        self.known_s = unshaped[0].at_s if unshaped else self.now_s
        self.silent_s = self.known_s - self.beat_s
        for view in self._views.due(final):
            mark = self._untyped.popleft()
            mark.view, mark.label = view, self._classifier.classify(view)
            mark.ventricular_probability = self._classifier.ventricular_probability
            self.typed.append(mark)
            self.latest_typed = mark

    def _admit(self, mark: Mark) -> None:
        likeness = self._shapes.add(self._history, mark.sample, mark.height_mv)
        mark.usual, mark.familiar, mark.faint = likeness
        self.marks.append(mark)
        self.fresh.append(mark)
        if mark.faint:
            return
        previous = self._previous
        if mark.doubtful:
            self._extend_noise(previous.at_s if previous else mark.at_s, mark.at_s)
        elif previous and not (mark.transient and previous.doubtful):
            mark.rr_s = mark.at_s - previous.at_s
        self._previous, self.beat_s = None if self.off_s else mark, mark.at_s

    def _watch_noise(self) -> None:
        self.restless = False
        if self.silent_s >= SEARCH_S and not self.off_s:
            swing_mv = quality.swing_mv(self._history, SEARCH_S)
            self.restless = swing_mv > max(RESTLESS_MV, RESTLESS_SHARE * self._shapes.usual_mv)
            if self.restless:
                self._extend_noise(self.now_s - SEARCH_S, self.now_s)
                self._previous = None
        if self._noise and self.now_s - self._noise[1] >= READABLE_S:
            self._noise, self.noisy_s = None, 0.0

    def _extend_noise(self, start_s: float, end_s: float) -> None:
        start_s = max(start_s, end_s - SEARCH_S)
        self._noise = (self._noise[0] if self._noise else start_s, end_s)
        self.noisy_s = end_s - self._noise[0]
