"""The detector: windows of beats, a network's odds for each, and episodes from the odds."""

from collections.abc import Iterable

from dsp.findings import Label, RhythmChange, Waves
from dsp.kernel import Records
from dsp.numerics.network import load_weights
from dsp.rhythms.af.episodes import AfEpisodes
from dsp.rhythms.af.evidence import Evidence, Windows, is_steady
from dsp.rhythms.af.network import WEIGHTS_FILE, AfWeights, log_odds
from dsp.signal.beat_view import BeatView

STEADY_ODDS = -1.0  # at most; mild, so that a few even beats do not split an episode


class AfDetector:
    """Finds the episodes of atrial fibrillation in one lead, dated to their own start and end."""

    def __init__(self) -> None:
        self._windows, self._episodes = Windows(), AfEpisodes()
        self._weights = load_weights(WEIGHTS_FILE, AfWeights)

    @property
    def since_s(self) -> float | None:
        """When the current episode began, or None if there is none."""
        return self._episodes.since_s

    @property
    def likely(self) -> bool:
        """Whether there is AF, or the latest windows point to it before an episode is confirmed."""
        return self._episodes.likely

    def add(self, view: BeatView, label: Label, waves: Waves) -> RhythmChange | None:
        """Take the next beat. Those of a ventricular rhythm say nothing of the atria."""
        if self._episodes.hidden:
            self._episodes.wait(view.time_s)
            return None
        return self._weigh(self._windows.add(view, label, waves))

    def add_time(self, time_s: float) -> RhythmChange | None:
        """Take the next beat of a recording that has no signal."""
        return self._weigh(self._windows.add_time(time_s))

    def give_way(self, ventricular: Iterable[RhythmChange]) -> list[RhythmChange]:
        """Take the starts and ends of VT and VF, which no episode of AF may overlap."""
        return [change for change in map(self._episodes.give_way, ventricular) if change]

    def end(self, at_s: float) -> list[RhythmChange]:
        """Decide on what there is and close any episode. Later beats start afresh."""
        change = self._weigh(self._windows.end(at_s))
        return ([change] if change else []) + self._episodes.end(at_s)

    def _weigh(self, evidence: Evidence | None) -> RhythmChange | None:
        if evidence is None:
            return None
        return self._episodes.add(*weigh(self._weights, evidence))


def weigh(weights: Records[AfWeights], evidence: Evidence) -> tuple[float, float, float | None]:
    """Return a stretch with its log-odds of AF, or with None if it could not be read.

    A steady rhythm is not AF, however its P waves hide: in a tachycardia they lie in the T wave.
    """
    start_s, end_s, features = evidence
    if features is None:
        return start_s, end_s, None
    odds = log_odds(weights, features)
    return start_s, end_s, min(odds, STEADY_ODDS) if is_steady(features) else odds
