"""What a bed's pulse waves say of an alarm that its ECG would raise.

- Only a good pulse that has gone on undisturbed refutes one. A pulse that is poor or absent never
  does, and nor does one that begins later, as chest compressions would.
- A pulse that stops, or collapses, confirms one.
"""

from service_provider.analysis.vitals.view import View
from service_provider.analysis.vitals.witness import Witness

GOOD_QUALITY = 0.8


class Pulses:
    """Times are the ECG's."""

    def __init__(self) -> None:
        self.views: list[View] = []
        self._start_s = self._now_s = 0.0

    def advance(self, witness: Witness | None, now_s: float) -> None:
        self.views = witness.views(now_s) if witness else []
        self._start_s, self._now_s = witness.start_s if witness else 0.0, now_s
