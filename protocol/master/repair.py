"""When a master's token asks for what its partner lacks, in place of what it lacks itself.

- A partner that is a little behind is served in every cycle: one burst holds what both want.
- One that is far behind, or has been stuck for 1 s, is served only when the master has all that
  the device last held. So live data waits for one cycle at most.
- If that does not bring it closer, it is served in one cycle of eight at most.
"""

import math

from protocol.wire.frames import BEAT_WINDOW, Want

WANT_CYCLES = 3  # that a WANT stands for
STUCK_S = 1.0
RETRY_CYCLES = 8
NEAR_BURSTS = 0.25
PROGRESS_BURSTS = 0.05

Position = tuple[int, tuple[int, ...]]  # the next sample, and the next beat of each channel


class Repair:
    """What the partner wants of one stream."""

    def __init__(self, want: Want, now: float) -> None:
        self._want = want
        self._changed_at = now
        self._cycles_left = WANT_CYCLES
        self._cycles_waited = 0
        self._served_lag = math.inf

    def renew(self, want: Want, now: float) -> None:
        """Take in the partner's next WANT."""
        if want != self._want:
            self._want, self._changed_at = want, now
        self._cycles_left = WANT_CYCLES

    def choose(self, own: Position, spare: int, up_to_date: bool, now: float) -> Position:
        """Return what this cycle's token asks for. A burst has room for `spare` old instants."""
        self._cycles_waited += 1
        if not self._cycles_left:
            return own
        self._cycles_left -= 1
        sample = min(own[0], self._want.next_sample)
        beats = tuple(map(min, own[1], self._want.next_beats))
        beats_behind = max(ours - theirs for ours, theirs in zip(own[1], beats, strict=True))
        lag = max((own[0] - sample) / max(spare, 1), beats_behind / BEAT_WINDOW)  # in bursts
        if lag <= NEAR_BURSTS and now - self._changed_at < STUCK_S:
            self._served_lag = math.inf
            return sample, beats
        closer = lag <= self._served_lag - PROGRESS_BURSTS
        if up_to_date and (closer or self._cycles_waited >= RETRY_CYCLES):
            self._served_lag, self._cycles_waited = lag, 0
            return sample, beats
        return own
