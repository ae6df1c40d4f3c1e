import numpy as np
import pytest

from protocol.histogram import Histogram


@pytest.mark.parametrize("share", [0.01, 0.5, 0.99, 1])
def test_a_percentile_is_at_most_one_percent_high(share):
    values = np.random.default_rng(1).lognormal(-5, 1, 5000)
    histogram = Histogram()
    histogram.add_all(values[:4000])
    for value in values[4000:]:
        histogram.add(value)
    true = np.quantile(values, share, method="inverted_cdf")
    assert true <= histogram.quantile_s(share) <= true * 1.01


def test_a_negative_duration_counts_as_none():
    histogram = Histogram()
    histogram.add(-1)
    histogram.add_all(np.array([-2.0, 0.0]))
    assert (histogram.count, histogram.quantile_s(0.99)) == (3, 0)
