"""A distribution of delays in constant memory, fine enough to give percentiles."""

from array import array
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.2, 0.5, 1.0, 5.0, 60.0)
"""The bounds that Prometheus sees."""

_EDGES_S = np.union1d(np.geomspace(1e-5, 1e3, 1852), BUCKETS_S)  # 1% apart
_BOUNDS_S = np.append(_EDGES_S, np.inf)
_BATCH = 3 * 128  # observations of 3 numbers, binned together since each call of numpy is dear


class Distribution:
    """Counts delays in bins 1% wide."""

    def __init__(self) -> None:
        self._within = np.zeros(len(_BOUNDS_S), dtype=np.int64)  # delays up to each bound
        self._sum_s = 0.0
        self._waiting = array("d")

    @classmethod
    def merged(cls, parts: Iterable["Distribution"]) -> "Distribution":
        """Return the distribution of all that the parts observed."""
        whole = cls()
        for part in parts:
            whole._within += part._cumulative()
            whole._sum_s += part._sum_s
        return whole

    def observe(self, delay_s: float, count: int = 1, step_s: float = 0.0) -> None:
        """Count `count` delays, the first as given and each further one `step_s` longer."""
        self._waiting.fromlist([delay_s, count, step_s])
        if len(self._waiting) >= _BATCH:
            self._cumulative()

    def percentile(self, percent: float) -> float | None:
        """Return the upper edge of the percentile's bin, or None if nothing was observed."""
        cumulative = self._cumulative()
        if not cumulative[-1]:
            return None
        index = int(np.searchsorted(cumulative, cumulative[-1] * percent / 100))
        return float(_EDGES_S[min(index, len(_EDGES_S) - 1)])

    def histogram(self) -> tuple[list[tuple[str, int]], float]:
        """Return cumulative buckets and the sum, as Prometheus has them."""
        cumulative = self._cumulative()
        counts = cumulative[np.searchsorted(_EDGES_S, BUCKETS_S)].tolist()
        buckets = [*zip(map(str, BUCKETS_S), counts, strict=True), ("+Inf", int(cumulative[-1]))]
        return buckets, self._sum_s

    def _cumulative(self) -> NDArray[np.int64]:
        if self._waiting:
            firsts, lengths, steps = np.array(self._waiting).reshape(-1, 3).T
            del self._waiting[:]
            counts = lengths.astype(np.intp)
            places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            delays = np.maximum(np.repeat(firsts, counts) + places * np.repeat(steps, counts), 0)
            self._within += np.searchsorted(np.sort(delays), _BOUNDS_S, side="right")
            self._sum_s += float(delays.sum())
        return self._within
