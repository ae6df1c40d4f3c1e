"""Joins the odds of short stretches into episodes.

This is Viterbi's algorithm for two states, run as the stretches come. All that it needs is the
lead of the best path that ends in AF over the best that does not. Once the lead reaches the cost
of a change, either way, both paths share their past, and the time since it last did is settled.

AF is never told of during a ventricular rhythm, which hides the atria. They go on fibrillating
through a short one, so the episode is told in two parts, but keeps its age.
"""

from dsp.findings import Rhythm, RhythmChange

CHANGE_COST = 28.0  # in log-odds times seconds
SURE = 6.0  # the most log-odds that a stretch can have, so that no few beats decide
LIKELY = 2.0  # the log-odds from which one stretch is a sign of AF
UNREADABLE = -0.7  # the log-odds of a stretch without evidence: an episode outlasts 80 s of them
LONGEST_STRETCH_S = 8.0  # a pause lengthens a stretch, but adds no evidence
LONGEST_HIDDEN_S = 15.0  # of a ventricular rhythm, after which nothing is known of the atria


class AfEpisodes:
    """Takes stretches in order, and tells when AF began and ended."""

    def __init__(self) -> None:
        self.since_s: float | None = None
        self._lead = self._odds = 0.0
        self._settled_s: float | None = None
        self._told_s: float | None = None  # the start that was told, of the part that is open
        self._hidden_s: float | None = None  # the start of the ventricular rhythm, while in one
        self._clear_s = 0.0  # the end of the last

    @property
    def likely(self) -> bool:
        """Whether there is AF, or the latest stretches point to it."""
        return self.since_s is not None or self._lead > 0 or self._odds > LIKELY

    @property
    def hidden(self) -> bool:
        """Whether a ventricular rhythm goes on."""
        return self._hidden_s is not None

    def add(self, start_s: float, end_s: float, log_odds: float | None) -> RhythmChange | None:
        """Take the next stretch. Its odds are None if it could not be read."""
        start_s = max(start_s, self._clear_s)
        if self.hidden or end_s < start_s:
            return None
        if self._settled_s is None:
            self._settled_s = start_s
        self._odds = UNREADABLE if log_odds is None else max(-SURE, min(log_odds, SURE))
        self._lead += self._odds * min(end_s - start_s, LONGEST_STRETCH_S)
        if abs(self._lead) < CHANGE_COST:
            return None
        self._lead = max(-CHANGE_COST, min(self._lead, CHANGE_COST))
        change = self._settle(self._lead > 0, self._settled_s)
        self._settled_s = end_s
        return change

    def give_way(self, ventricular: RhythmChange) -> RhythmChange | None:
        """Take the start or the end of a ventricular rhythm."""
        self._settled_s = None
        if ventricular.present:
            self._hidden_s = ventricular.at_s
            return self._tell(False, ventricular.at_s)
        self.wait(ventricular.at_s)
        self._hidden_s, self._clear_s = None, ventricular.at_s
        return None

    def wait(self, now_s: float) -> None:
        """Take note of the time, during a ventricular rhythm."""
        if self._hidden_s is not None and now_s - self._hidden_s > LONGEST_HIDDEN_S:
            self._forget()

    def end(self, at_s: float) -> list[RhythmChange]:
        """Settle what is open by the better path, close any episode, and start afresh."""
        changes = []
        if self._settled_s is not None:
            changes.append(self._settle(self._lead > 0, self._settled_s))
            changes.append(self._settle(False, max(at_s, self._settled_s)))
        self._forget()
        return [change for change in changes if change]

    def _forget(self) -> None:
        self.since_s = self._settled_s = None
        self._lead = self._odds = 0.0

    def _settle(self, present: bool, at_s: float) -> RhythmChange | None:
        if present != (self.since_s is not None):
            self.since_s = at_s if present else None
        return self._tell(present, at_s)

    def _tell(self, present: bool, at_s: float) -> RhythmChange | None:
        if present == (self._told_s is not None):
            return None
        at_s = max(at_s, self._told_s or 0.0)
        self._told_s = at_s if present else None
        return RhythmChange(Rhythm.AF, present, at_s)
