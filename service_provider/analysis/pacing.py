"""A bed's pacemaker: the pulses on which its leads agree, taken out of every lead.

The sensor blanks pulses too, but sends its samples as they were. Finding them again here keeps
them from the provider's own analyses, and serves a sensor that knows nothing of pacing.

A lead blanks the odd spike of a muscle as well, which does no harm. To be reported, and to explain
a beat, a pulse needs more: to stand out very far, to show on both leads, or to be one of a train.
"""

from collections import deque
from collections.abc import Sequence

from dsp.kernel import Floats
from dsp.pacing import BlankedPulse
from dsp.provider.lead import Detection
from service_provider.analysis.paced_lead import KNOWN_S, SAME_PULSE_S, PacedLead

SURE = 60.0  # the prominence, summed over the leads, from which one pulse proves a pacemaker
LIKELY = 20.0  # and from which it is believed on both leads, or of a known pacemaker
TRAIN, TRAIN_S = 4, 5.0  # this many of those within this time prove one too
LEAST_NOISE_MV = 0.005  # a lead that is quieter is clipped, and proves nothing by it


class Pacing:
    """Takes the leads from the sample `start` on, `LOOK_AHEAD_S` ahead of what is asked of it."""

    def __init__(self, fs: float, leads: int, start: int = 0) -> None:
        self.end = start  # of the samples that it has been given
        self._fs = fs
        self._leads = [PacedLead(fs, start) for _ in range(leads)]
        self._unjudged = [lead.unjudged for lead in self._leads]
        self._recent: deque[int] = deque(maxlen=6)  # pulses: three cycles of both chambers
        self._likely: deque[int] = deque(maxlen=TRAIN)
        self._known_until = -1.0

    def push(self, leads: Sequence[Floats], final: bool) -> None:
        """Take the next samples of each lead in mV. No more follow if they are `final`."""
        self.end += len(leads[0])
        for lead, millivolts in zip(self._leads, leads, strict=True):
            lead.push(millivolts, final)

    def pulses(self, end: int) -> dict[int, list[int]]:
        """Return the further pulses up to just after the sample `end`, and their leads."""
        found, same = {}, SAME_PULSE_S * self._fs
        while any(self._unjudged):
            firsts = {lead: queue[0].sample for lead, queue in enumerate(self._unjudged) if queue}
            if (sample := min(firsts.values())) >= end + same:
                break
            leads = [lead for lead, first in firsts.items() if first <= sample + same]
            if self._believe(sample, [self._unjudged[lead].popleft() for lead in leads]):
                found[sample] = leads
        self._recent += found
        return found

    def take(self, lead: int, end: int, beats: list[Detection]) -> tuple[Floats, list[Detection]]:
        """After `pulses`, return a lead's further samples before `end`, and their true beats."""
        if self._recent and end - self._recent[-1] > KNOWN_S * self._fs:
            self._recent.clear()
        return self._leads[lead].take(end, beats, self._recent)

    def _believe(self, sample: int, views: Sequence[BlankedPulse]) -> bool:
        prominence = sum(min(view.prominence, view.height / LEAST_NOISE_MV) for view in views)
        if prominence < LIKELY:
            return False
        self._likely.append(sample)
        train = len(self._likely) == TRAIN and sample - self._likely[0] <= TRAIN_S * self._fs
        if train or prominence >= SURE:
            self._known_until = sample + KNOWN_S * self._fs
        return len(views) > 1 or sample <= self._known_until
