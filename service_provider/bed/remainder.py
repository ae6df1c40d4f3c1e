"""The end of a stay that is over, whose signal was still in a sensor's buffer when it ended."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from protocol.stream import Gap, Samples, StreamEvent
from service_provider.alarms.conditions import Offset, Onset, Worsening
from service_provider.analysis.analysis import Analysis
from service_provider.analysis.paced_lead import LOOK_AHEAD_S
from service_provider.analysis.ticks import TICK_S


class EndedStay(NamedTuple):
    patient_id: int | None
    end_s: float
    next_s: float  # later than `end_s` if the bed never heard of the stays between


@dataclass(slots=True)
class Remainder:
    """The stay's own analysis goes on from sample `received` to `end`, for its alarms alone."""

    analysis: Analysis
    patient_id: int | None
    received: int
    end: int
    _begun: dict[str, Onset] = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        return self.received >= self.end and self.analysis.waiting_s <= TICK_S + LOOK_AHEAD_S

    def analyse(self, event: StreamEvent) -> list[tuple[Onset, float]]:
        """Take the stream's next event. Return the conditions that are over, and when."""
        if isinstance(event, Samples | Gap):
            length = event.length if isinstance(event, Gap) else len(event.counts)
            first, end = self.received, min(event.first + length, self.end)
            if end <= first:
                return []
            self.received = end
            if isinstance(event, Gap):
                event = Gap(first, end - first)
            else:
                event = Samples(first, event.counts[first - event.first : end - event.first])
        self.analysis.witness = None  # the bed's pulses are the next patient's now
        findings = self.analysis.handle(event)
        if self.finished:
            findings += self.analysis.finish()
            end_s = self.end / self.analysis.info.fs
            findings += [Offset(kind, end_s) for kind in self.analysis.conditions.present]
        over, settings = [], self.analysis.settings
        for finding in findings:
            if isinstance(finding, Onset) and not finding.kind.technical:
                if finding.kind not in settings.off:
                    priority = settings.priority(finding.kind, finding.priority)
                    self._begun[finding.kind] = replace(finding, priority=priority)
            elif isinstance(finding, Worsening) and finding.kind in self._begun:
                self._begun[finding.kind] = replace(
                    self._begun[finding.kind], reason=finding.reason
                )
            elif isinstance(finding, Offset) and finding.kind in self._begun:
                over.append((self._begun.pop(finding.kind), finding.at_s))
        return over
