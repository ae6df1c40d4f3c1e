import numpy as np
import pytest

from service_provider.distribution import Distribution


def test_percentiles_and_buckets_agree_with_the_delays_observed():
    delays = np.random.default_rng(1).lognormal(-4, 1, 5000)
    halves = Distribution(), Distribution()
    for index, delay in enumerate(delays):
        halves[index % 2].observe(delay)
    whole = Distribution.merged(halves)
    for percent in (50, 99):
        assert whole.percentile(percent) == pytest.approx(np.percentile(delays, percent), rel=0.02)
    buckets, total = whole.histogram()
    assert [count for _, count in buckets] == [np.sum(delays <= float(le)) for le, _ in buckets]
    assert total == pytest.approx(delays.sum())


def test_nothing_observed_has_no_percentile():
    assert Distribution().percentile(50) is None
