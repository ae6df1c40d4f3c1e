"""The detector: windows of beats, a network's odds for each, and episodes from the odds."""

from dsp.findings import Label, RhythmChange, Waves
from dsp.numerics.network import load_weights
from dsp.rhythms.af.episodes import AfEpisodes
from dsp.rhythms.af.evidence import Evidence, Windows
from dsp.rhythms.af.network import WEIGHTS_FILE, AfWeights, log_odds
from dsp.signal.beat_view import BeatView


class AfDetector:
    """Finds the episodes of atrial fibrillation in one lead, dated to their own start and end."""

    def __init__(self) -> None:
        self._windows, self._episodes = Windows(), AfEpisodes()
        self._weights = load_weights(WEIGHTS_FILE, AfWeights)

    @property
    def since_s(self) -> float | None:
        """When the current episode began, or None if there is none."""
        return self._episodes.since_s

    def add(self, view: BeatView, label: Label, waves: Waves) -> RhythmChange | None:
        """Take the next beat."""
        return self._weigh(self._windows.add(view, label, waves))

    def add_time(self, time_s: float) -> RhythmChange | None:
        """Take the next beat of a recording that has no signal."""
        return self._weigh(self._windows.add_time(time_s))

    def end(self, at_s: float) -> list[RhythmChange]:
        """Decide on what there is and close any episode. Later beats start afresh."""
        change = self._weigh(self._windows.end(at_s))
        return ([change] if change else []) + self._episodes.end(at_s)

    def _weigh(self, evidence: Evidence | None) -> RhythmChange | None:
        if evidence is None:
            return None
        start_s, end_s, features = evidence
        odds = None if features is None else log_odds(self._weights, features)
        return self._episodes.add(start_s, end_s, odds)
