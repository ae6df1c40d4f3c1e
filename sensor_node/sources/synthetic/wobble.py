"""Smooth random variation that is a function of time, and so needs no state."""

import numpy as np

from sensor_node.sources.base import Floats


class Wobble:
    """A sum of sines with random frequencies across a band. Its mean is 0 and its RMS is 1."""

    def __init__(
        self, rng: np.random.Generator, low_hz: float, high_hz: float, sines: int = 3
    ) -> None:
        # One sine in each equal part of the band, on a log scale, so that they never bunch.
        places = (np.arange(sines) + rng.random(sines)) / sines
        self._radians_per_s = 2 * np.pi * low_hz * (high_hz / low_hz) ** places
        self._phases = rng.uniform(0, 2 * np.pi, sines)
        self._height = float(np.sqrt(2 / sines))

    def over(self, times_s: Floats) -> Floats:
        """Return the value at each time."""
        angles = self._radians_per_s[:, np.newaxis] * times_s + self._phases[:, np.newaxis]
        total: Floats = np.sin(angles).sum(axis=0)
        return self._height * total

    def at(self, time_s: float) -> float:
        """Return the value at one time."""
        return self._height * float(np.sin(self._radians_per_s * time_s + self._phases).sum())
