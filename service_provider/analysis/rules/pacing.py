"""A pacemaker whose pulses the heart does not answer."""

from collections import deque
from collections.abc import Iterable, Sequence

from dsp.provider.lead import Lead
from service_provider.alarms.conditions import Sign
from service_provider.alarms.kinds import Kind
from service_provider.analysis.paced_lead import CYCLE_S

ANSWER_S = 0.45  # from a pulse to its R peak at the most, as from the atria through a slow node
REFRACTORY_S = 0.35  # after an R peak, in which no pulse can capture
FAILURES, WITHIN_S = 3, 10.0
HELD_S = 5.0  # after the last failure


class Capture:
    """Counts the pacemaker's cycles that have no beat on any lead. Times are seconds of signal."""

    def __init__(self, leads: Sequence[Lead]) -> None:
        self._leads = leads
        self._open: deque[float] = deque()  # pulses whose beat may still come
        self._failures: deque[float] = deque(maxlen=FAILURES)

    def add(self, pulses_s: Iterable[float]) -> None:
        """Take the pulses of the leads' latest epoch."""
        self._open += pulses_s

    def advance(self, hidden: bool) -> None:
        """Take that epoch's beats, which may be `hidden`."""
        if hidden:
            self._open.clear()
        while self._open and all(self._open[0] + ANSWER_S <= lead.known_s for lead in self._leads):
            at_s = self._open.popleft()
            same_cycle = self._failures and at_s - self._failures[-1] <= CYCLE_S
            if not same_cycle and not self._answered(at_s):
                self._failures.append(at_s)

    def restart(self) -> None:
        """Forget the pulses whose beats were lost with the signal."""
        self._open.clear()

    def check(self, now_s: float) -> dict[Kind, Sign]:
        """Return the condition if it holds now, with its sign."""
        if len(self._failures) < FAILURES or now_s - self._failures[-1] > HELD_S:
            return {}
        if (span_s := self._failures[-1] - self._failures[0]) > WITHIN_S:
            return {}
        return {Kind.PACER_NOT_CAPTURING: Sign(f"{FAILURES} pulses with no beat in {span_s:.1f} s")}

    def _answered(self, at_s: float) -> bool:
        return any(
            not beat.faint
            for lead in self._leads
            for beat in lead.between(at_s - REFRACTORY_S, at_s + ANSWER_S)
        )
