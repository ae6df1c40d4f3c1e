"""Percentiles of any number of durations, in constant memory."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.2, 0.5, 1.0, 5.0, 60.0)

_BOUNDS_S = np.union1d(np.geomspace(1e-6, 1e3, 2084), [*BUCKETS_S, np.inf])  # 1% apart
_BATCH = 3 * 512  # additions of 3 numbers, binned together since each call of numpy is dear


class Buckets(NamedTuple):
    """A histogram as Prometheus has it: the count up to each of `BUCKETS_S`, and the sum."""

    counts: list[tuple[str, int]]
    sum_s: float


class Histogram:
    """A percentile is never below the true one, and at most 1% or 1 µs above it."""

    def __init__(self) -> None:
        self._within = np.zeros(len(_BOUNDS_S), dtype=np.int64)  # durations up to each bound
        self._sum_s = self._max_s = 0.0
        self._waiting = array("d")

    @property
    def count(self) -> int:
        return int(self._cumulative()[-1])

    @classmethod
    def merged(cls, parts: Iterable["Histogram"]) -> "Histogram":
        whole = cls()
        for part in parts:
            whole._within += part._cumulative()
            whole._sum_s += part._sum_s
            whole._max_s = max(whole._max_s, part._max_s)
        return whole

    def add(self, seconds: float, count: int = 1, step_s: float = 0.0) -> None:
        """Take `count` durations, each `step_s` longer than the last. A negative one is 0."""
        self._waiting.fromlist([seconds, count, step_s])
        if len(self._waiting) >= _BATCH:
            self._cumulative()

    def quantile_s(self, share: float) -> float | None:
        """Return the duration that this share of them did not exceed, if there was any."""
        if not (count := self.count):
            return None
        bound_s = _BOUNDS_S[np.searchsorted(self._within, share * count)]
        return min(float(bound_s), self._max_s)

    def buckets(self) -> Buckets:
        counts = self._cumulative()[np.searchsorted(_BOUNDS_S, [*BUCKETS_S, np.inf])].tolist()
        return Buckets(list(zip([*map(str, BUCKETS_S), "+Inf"], counts, strict=True)), self._sum_s)

    def _cumulative(self) -> NDArray[np.int64]:
        if self._waiting:
            firsts, lengths, steps = np.array(self._waiting).reshape(-1, 3).T
            del self._waiting[:]
            counts = lengths.astype(np.intp)
            places = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
            seconds = np.maximum(np.repeat(firsts, counts) + places * np.repeat(steps, counts), 0)
            self._within += np.searchsorted(np.sort(seconds), _BOUNDS_S, side="right")
            self._sum_s += float(seconds.sum())
            self._max_s = float(seconds.max(initial=self._max_s))
        return self._within
