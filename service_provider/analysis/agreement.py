"""Keeps beats in agreement with rhythms: none in fibrillation of the ventricles, and no S in AF.

A rhythm is known only some seconds after it began. `Agreement` holds from then on, as the findings
are made. `reconcile` also mends those first seconds, for whoever looks back.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace

from dsp.findings import Beat, Label, Rhythm, RhythmChange
from service_provider.analysis.episodes import Episode

HELD_BEATS = 100  # far more than come between the end of fibrillation and the news of it


class Agreement:
    """Takes one stream's beats and changes of rhythm."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._present: set[Rhythm] = set()
        self._held: deque[Beat] = deque(maxlen=HELD_BEATS)

    def filter(self, findings: Iterable[Beat | RhythmChange]) -> list[Beat | RhythmChange]:
        """Return what may be told. A beat in VF waits, since VF may prove to have ended by then."""
        told: list[Beat | RhythmChange] = []
        for finding in findings:
            if isinstance(finding, RhythmChange):
                told += [finding, *self._change(finding)]
            elif Rhythm.VF in self._present:
                self._held.append(finding)
            else:
                told.append(_in_af(finding) if Rhythm.AF in self._present else finding)
        return told

    def _change(self, change: RhythmChange) -> list[Beat]:
        if change.present:
            self._present.add(change.rhythm)
            return []
        self._present.discard(change.rhythm)
        if change.rhythm is not Rhythm.VF:
            return []
        after = [beat for beat in self._held if beat.sample >= change.at_s * self._fs]
        self._held.clear()
        return after


def reconcile(
    beats: Sequence[Beat], times_s: Sequence[float], episodes: Iterable[Episode]
) -> list[Beat | None]:
    """Return each beat as the episodes have it, or None if it was none. The times are in order."""
    agreed: list[Beat | None] = list(beats)
    for episode in episodes:
        end_s = math.inf if episode.end_s is None else episode.end_s
        for index in range(bisect_left(times_s, episode.start_s), bisect_left(times_s, end_s)):
            if episode.kind is Rhythm.VF:
                agreed[index] = None
            elif episode.kind is Rhythm.AF and agreed[index]:
                agreed[index] = _in_af(beats[index])
    return agreed


def agreeing(beats: Sequence[Beat], fs: float, episodes: Iterable[Episode]) -> list[Beat]:
    """Return one stream's beats, reconciled with its episodes."""
    return list(filter(None, reconcile(beats, [beat.sample / fs for beat in beats], episodes)))


def _in_af(beat: Beat) -> Beat:
    """No beat is early where none is due."""
    return replace(beat, label=Label.NORMAL) if beat.label is Label.SUPRAVENTRICULAR else beat
