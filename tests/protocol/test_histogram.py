import numpy as np
import pytest

from protocol.histogram import Histogram

DURATIONS = np.random.default_rng(1).lognormal(-5, 1.5, 5000)


@pytest.fixture
def merged():
    halves = Histogram(), Histogram()
    for index, seconds in enumerate(DURATIONS):
        halves[index % 2].add(seconds)
    return Histogram.merged(halves)


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99, 1])
def test_a_percentile_is_at_most_one_percent_high(merged, share):
    true = np.quantile(DURATIONS, share, method="inverted_cdf")
    assert true <= merged.quantile_s(share) <= min(true * 1.01, DURATIONS.max())


def test_buckets_are_exact(merged):
    counts, sum_s = merged.buckets()
    assert [count for _, count in counts] == [np.sum(float(le) >= DURATIONS) for le, _ in counts]
    assert sum_s == pytest.approx(DURATIONS.sum())


def test_a_run_is_each_of_its_durations_and_a_negative_one_is_none():
    histogram = Histogram()
    histogram.add(-2.0, count=5, step_s=1.0)
    assert [histogram.quantile_s(share) for share in (0.6, 0.8, 1)] == [1e-6, 1, 2]


def test_no_durations_have_no_percentile():
    assert Histogram().quantile_s(0.5) is None
