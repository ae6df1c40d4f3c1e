"""Turns the odds of successive windows into episodes."""

import math
from collections import deque

import numpy as np

from dsp.findings import Rhythm, RhythmChange
from dsp.numerics.network import load_weights
from dsp.rhythms.vf.baseline import rests
from dsp.rhythms.vf.network import RULED_OUT, WEIGHTS_FILE, VfWeights, log_odds
from dsp.rhythms.vf.view import MIN_VALID, WINDOW_S
from dsp.signal.buffer import RATE, SignalBuffer

# Evidence is in log odds. What a window counts for is capped, so that none decides alone.
STRONGEST_FOR, STRONGEST_AGAINST = 5.0, 3.0
LEANING = 1.5  # added to every window: a missed episode is worse than a false one
TO_BEGIN = 6.0  # two sure windows; artefact gives doubtful ones, of which it takes more
TO_END = 12.0
STAYING_BONUS = 1.5  # within an episode, a doubtful window is more likely a part of it
BEGINS_BEFORE_S = 3.0  # a window turns positive once about this much of it is fibrillation
ENDS_BEFORE_S = 3.0  # and negative once this much of it is not
OVERLAP_S = 0.04  # the last samples were interpolated without their future, and are read again


class VfEpisodes:
    """Page's cumulative sum of the evidence for a change, from one window each second."""

    def __init__(self) -> None:
        self.since_s: float | None = None
        self._evidence = 0.0
        self._change_s = 0.0  # when the change that the evidence points to took place
        self._ended_s = 0.0

    def update(self, odds: float, now_s: float) -> RhythmChange | None:
        """Take the log odds of the window that ends now."""
        inside = self.since_s is not None
        if inside:
            support = min(-(odds + LEANING + STAYING_BONUS), STRONGEST_AGAINST)
        else:
            support = min(odds + LEANING, STRONGEST_FOR)
        if self._evidence == 0:
            if support <= 0:
                return None
            self._change_s = now_s - (ENDS_BEFORE_S if inside else BEGINS_BEFORE_S)
        self._evidence = max(0.0, self._evidence + support)
        if self._evidence < (TO_END if inside else TO_BEGIN):
            return None
        if inside:
            return self.end(self._change_s)[0]
        self.since_s, self._evidence = max(self._change_s, self._ended_s), 0.0
        return RhythmChange(Rhythm.VF, True, self.since_s)

    def end(self, at_s: float) -> list[RhythmChange]:
        """Close the episode if there is one, and forget the evidence."""
        since_s, self.since_s, self._evidence = self.since_s, None, 0.0
        self._ended_s = at_s if since_s is None else max(at_s, since_s)
        return [] if since_s is None else [RhythmChange(Rhythm.VF, False, self._ended_s)]


class VfDetector:
    """Finds the episodes of fibrillation or flutter in one lead. Times are the buffer's."""

    def __init__(self) -> None:
        self._weights = load_weights(WEIGHTS_FILE, VfWeights)
        self._episodes = VfEpisodes()
        self._odds = RULED_OUT
        self._window = np.zeros(round(WINDOW_S * RATE))
        self._valid = deque[float](maxlen=round(WINDOW_S))  # the share in each of its seconds
        self._read_s = -WINDOW_S

    @property
    def since_s(self) -> float | None:
        """When the current episode began, or None outside one."""
        return self._episodes.since_s

    @property
    def probability(self) -> float:
        """That the latest window is fibrillation or flutter."""
        return 1 / (1 + math.exp(-self._odds))

    @property
    def waning(self) -> bool:
        """Whether the latest window speaks against fibrillation, though an episode may go on."""
        return self._odds + LEANING <= 0

    def update(self, history: SignalBuffer) -> RhythmChange | None:
        """Judge the latest window. Call it once for each second of signal."""
        now_s = history.end / history.fs
        # Only what is new is read, as the whole window would cost more than the rest together.
        elapsed_s, self._read_s = now_s - self._read_s, now_s
        unread_s = elapsed_s + OVERLAP_S if elapsed_s >= 0 else WINDOW_S  # a new buffer
        fresh, valid = history.latest(min(unread_s, WINDOW_S))
        window, shift, kept = self._window, round(elapsed_s * RATE), len(self._window) - len(fresh)
        window[:kept], window[kept:] = window[shift : shift + kept], fresh
        self._valid.append(valid)
        usable = sum(self._valid) >= MIN_VALID * WINDOW_S
        self._odds = log_odds(self._weights, window) if usable else RULED_OUT
        if self._odds > -LEANING and rests(window):
            self._odds = RULED_OUT
        return self._episodes.update(self._odds, now_s)

    def end(self, at_s: float) -> list[RhythmChange]:
        """Close any episode, as the signal has ended or is lost. The detector can be used again."""
        self._odds, self._read_s = RULED_OUT, -WINDOW_S
        self._valid.clear()
        return self._episodes.end(at_s)
