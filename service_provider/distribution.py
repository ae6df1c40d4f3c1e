"""A distribution of delays in constant memory, fine enough to give percentiles."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.2, 0.5, 1.0, 5.0, 60.0)
"""The bounds that Prometheus sees."""

_EDGES_S = np.union1d(np.geomspace(1e-5, 1e3, 1852), BUCKETS_S)  # 1% apart
_BATCH = 64  # observations are binned together, since one call of numpy costs as much as many


class Distribution:
    """Counts delays in bins 1% wide."""

    def __init__(self) -> None:
        self._counts = np.zeros(len(_EDGES_S) + 1, dtype=np.int64)
        self._sum_s = 0.0
        self._waiting: list[tuple[float, int, float]] = []

    @classmethod
    def merged(cls, parts: Iterable["Distribution"]) -> "Distribution":
        """Return the distribution of all that the parts observed."""
        whole = cls()
        for part in parts:
            whole._counts += part._binned()
            whole._sum_s += part._sum_s
        return whole

    def observe(self, delay_s: float, count: int = 1, step_s: float = 0.0) -> None:
        """Count `count` delays, the first as given and each further one `step_s` longer."""
        self._waiting.append((delay_s, count, step_s))
        if len(self._waiting) >= _BATCH:
            self._binned()

    def percentile(self, percent: float) -> float | None:
        """Return the upper edge of the percentile's bin, or None if nothing was observed."""
        cumulative = np.cumsum(self._binned())
        if not cumulative[-1]:
            return None
        index = int(np.searchsorted(cumulative, cumulative[-1] * percent / 100))
        return float(_EDGES_S[min(index, len(_EDGES_S) - 1)])

    def histogram(self) -> tuple[list[tuple[str, int]], float]:
        """Return cumulative buckets and the sum, as Prometheus has them."""
        cumulative = np.cumsum(self._binned())
        counts = cumulative[np.searchsorted(_EDGES_S, BUCKETS_S)].tolist()
        buckets = [*zip(map(str, BUCKETS_S), counts, strict=True), ("+Inf", int(cumulative[-1]))]
        return buckets, self._sum_s

    def _binned(self) -> NDArray[np.int64]:
        if self._waiting:
            firsts, lengths, steps = np.array(self._waiting).T
            self._waiting.clear()
            counts = lengths.astype(np.intp)
            places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            delays = np.maximum(np.repeat(firsts, counts) + places * np.repeat(steps, counts), 0)
            bins = np.searchsorted(_EDGES_S, delays)
            self._counts += np.bincount(bins, minlength=len(self._counts))
            self._sum_s += float(delays.sum())
        return self._counts
