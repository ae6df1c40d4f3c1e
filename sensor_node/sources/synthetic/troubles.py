"""When a scenario's troubles hold, as functions of time, which so need no state."""

from collections.abc import Sequence

import numpy as np

from sensor_node.sources.base import Floats
from sensor_node.sources.synthetic.scenario import Step, TroubleName


class TroubleTimes:
    """The troubles of a scenario that repeats for ever."""

    def __init__(self, scenario: Sequence[Step]) -> None:
        self._edges_s = np.cumsum([0.0, *(step.duration_s for step in scenario)])
        self._spent_s = {
            name: np.cumsum([0.0, *(step.duration_s * (step.rhythm == name) for step in scenario)])
            for name in {step.rhythm for step in scenario if step.is_trouble}
        }

    def spent_s(self, name: TroubleName, times_s: Floats) -> Floats:
        """Return for how long a trouble has held in all, by each time."""
        if (spent_s := self._spent_s.get(name)) is None:
            return np.zeros_like(times_s)
        rounds, within_s = np.divmod(np.maximum(times_s, 0), self._edges_s[-1])
        total_s: Floats = rounds * spent_s[-1] + np.interp(within_s, self._edges_s, spent_s)
        return total_s

    def level(self, name: TroubleName, times_s: Floats, ramp_s: float) -> Floats:
        """Return from 0 to 1 how far a trouble has set in, if it takes `ramp_s` to come and go."""
        return (self.spent_s(name, times_s) - self.spent_s(name, times_s - ramp_s)) / ramp_s
