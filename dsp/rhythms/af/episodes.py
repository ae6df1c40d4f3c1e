"""Joins the odds of short stretches into episodes.

This is Viterbi's algorithm for two states, run as the stretches come. All that it needs is the
lead of the best path that ends in AF over the best that does not. Once the lead reaches the cost
of a change, either way, both paths share their past, and the time since it last did is settled.
"""

from dsp.findings import Rhythm, RhythmChange

CHANGE_COST = 20.0  # in log-odds times seconds
SURE = 4.0  # the most log-odds that a stretch can have, so that no few beats decide
UNREADABLE = -0.5  # the log-odds of a stretch without evidence: an episode outlasts 80 s of them
LONGEST_STRETCH_S = 8.0  # a pause lengthens a stretch, but adds no evidence


class AfEpisodes:
    """Takes stretches in order, and tells when AF began and ended."""

    def __init__(self) -> None:
        self.since_s: float | None = None
        self._lead = 0.0
        self._settled_s: float | None = None

    def add(self, start_s: float, end_s: float, log_odds: float | None) -> RhythmChange | None:
        """Take the next stretch. Its odds are None if it could not be read."""
        if self._settled_s is None:
            self._settled_s = start_s
        odds = UNREADABLE if log_odds is None else max(-SURE, min(log_odds, SURE))
        self._lead += odds * min(end_s - start_s, LONGEST_STRETCH_S)
        if abs(self._lead) < CHANGE_COST:
            return None
        self._lead = max(-CHANGE_COST, min(self._lead, CHANGE_COST))
        change = self._settle(self._lead > 0, self._settled_s)
        self._settled_s = end_s
        return change

    def end(self, at_s: float) -> list[RhythmChange]:
        """Settle what is open by the better path, close any episode, and start afresh."""
        if self._settled_s is None:
            return []
        changes = (
            self._settle(self._lead > 0, self._settled_s),
            self._settle(False, max(at_s, self._settled_s)),
        )
        self._lead, self._settled_s = 0.0, None
        return [change for change in changes if change]

    def _settle(self, present: bool, at_s: float) -> RhythmChange | None:
        if present == (self.since_s is not None):
            return None
        self.since_s = at_s if present else None
        return RhythmChange(Rhythm.AF, present, at_s)
