"""A bed's pulse waves, as the analysis of one ECG consults them."""

from service_provider.analysis.vitals.gate import Gate
from service_provider.analysis.vitals.panels import PATIENCE_S, PulsePanel
from service_provider.analysis.vitals.view import View, choose


class Witness:
    """The ECG's sample 0 lies at `start_s` of the waves' time. Arguments are on the ECG's own."""

    def __init__(self, panel: PulsePanel, start_s: float) -> None:
        self.panel, self.start_s = panel, start_s
        self._gate = Gate(PATIENCE_S)

    def views(self, now_s: float) -> list[View]:
        return choose(self.panel.waves, self.start_s + now_s)

    def allows(self, now_s: float, next_s: float) -> bool:
        """Tell whether an analysis that is at `now_s` may go on to `next_s`."""
        return self.start_s + next_s < self._gate.horizon_s(self.panel.waves, self.start_s + now_s)

    def look(self, now_s: float, wanted_s: float, speed: float) -> None:
        self._gate.look(self.panel.waves, self.start_s + now_s, self.start_s + wanted_s, speed)
