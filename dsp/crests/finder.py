"""The interface of a finder of pulses or breaths, around its kernel."""

from abc import ABC, abstractmethod
from numbers import Real
from typing import ClassVar

import numpy as np

from dsp.findings import Crest
from dsp.kernel import Floats
from dsp.signal.front_end import MAX_FS_HZ, as_samples


class CrestFinder(ABC):
    """Finds the crests of one wave, in any unit. They do not depend on the size of the chunks."""

    WHAT: ClassVar[str]
    MIN_FS_HZ: ClassVar[float]
    RATE_HZ: ClassVar[float]  # of its trace
    DELAY_S: ClassVar[float]  # by which `settled` trails the signal

    def __init__(self, fs: float) -> None:
        if not isinstance(fs, Real | float) or not self.MIN_FS_HZ <= float(fs) <= MAX_FS_HZ:
            raise ValueError(
                f"{self.WHAT} are found at {self.MIN_FS_HZ:g} to {MAX_FS_HZ} Hz, not at {fs!r}"
            )
        self._fs = float(fs)
        self._delay = int(self.DELAY_S * self._fs)
        self._received = 0
        self._ended = False

    @property
    def settled(self) -> int:
        """No further crest before this sample will be found. It never decreases."""
        return self._received if self._ended else max(0, self._received - self._delay)

    def push(self, values: Floats) -> list[Crest]:
        """Take the next samples, with NaN for an invalid one, and return what they reveal."""
        if self._ended:
            raise ValueError("flush() ended this signal; make a new finder for the next one")
        samples = as_samples(values)
        self._received += len(samples)
        return self._crests(samples)

    def flush(self) -> list[Crest]:
        """End the signal, and return the crests that were still being judged."""
        self._ended = True
        found = self._crests(np.full(self._delay, np.nan))
        return [crest for crest in found if crest.sample < self._received - 1]

    def _crests(self, samples: Floats) -> list[Crest]:
        scale = self._fs / self.RATE_HZ
        rows = np.empty((int(len(samples) / scale) // 2 + 2, 3))
        count = self._find(samples, rows)
        return [
            Crest(max(0, int((cell + 0.5) * scale)), amplitude, quality)
            for cell, amplitude, quality in (rows[:count].tolist() if count else ())
        ]

    @abstractmethod
    def _find(self, samples: Floats, rows: Floats) -> int:
        """Fill a row with each crest's cell, amplitude and quality, and return their number."""
