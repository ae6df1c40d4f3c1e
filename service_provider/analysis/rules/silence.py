"""The time without a beat on any lead, and the leads that are lost."""

from bisect import insort
from collections.abc import Sequence

from dsp.provider.lead import Lead

LEAD_OFF_S = 2.0
DEAD_S = 10.0  # without a beat, while another lead has them
DEAD_BEATS = 4


class Silence:
    """Times are seconds of signal."""

    def __init__(self, leads: Sequence[Lead]) -> None:
        self._leads = leads
        self.restart()

    @property
    def in_noise(self) -> bool:
        """Whether beats could be hidden on every lead that is left."""
        any_left = False
        for lead in self._leads:
            if not lead.off_s and lead.index not in self.dead:
                if not lead.noisy_s:
                    return False
                any_left = True
        return any_left

    def restart(self) -> None:
        """Start afresh, since beats may have been hidden."""
        self.length_s = 0.0  # of the silence that goes on, or of one that has just ended
        self.dead: set[int] = set()  # the leads that have lost the heart, though they are valid
        self._since_s = self._now_s = self._leads[0].now_s

    def advance(self, followed: Lead) -> None:
        """Take the leads' latest epoch. Another lead's beats count unless they are doubtful."""
        before_s, self._now_s = self._now_s, followed.now_s
        if followed.off_s >= LEAD_OFF_S or followed.index in self.dead:
            self._since_s = self._now_s
        elif followed.off_s:  # no part of a pause, though brief losses must not hide an asystole
            self._since_s += self._now_s - before_s
        times_s: list[float] = []
        for lead in self._leads:
            for beat in lead.fresh:
                if not (beat.faint if lead is followed else beat.doubtful):
                    insort(times_s, beat.at_s)
        longest_s = 0.0
        for at_s in times_s:
            if at_s > self._since_s:
                longest_s, self._since_s = max(longest_s, at_s - self._since_s), at_s
        self.length_s = max(longest_s, followed.known_s - self._since_s)
        if len(self._leads) > 1:
            self._find_dead(followed)

    def _find_dead(self, followed: Lead) -> None:
        for lead in self._leads:
            if lead.silent_s < DEAD_S:
                self.dead.discard(lead.index)
            elif lead.index not in self.dead and not lead.restless:
                missed = followed.between(lead.now_s - DEAD_S)
                if sum(beat.familiar for beat in missed) >= DEAD_BEATS:
                    self.dead.add(lead.index)
