import math
from collections import Counter

import pytest

from protocol.timing import Timing
from service_provider.worker.schedule import offsets_s, patience_s


def test_the_beds_of_a_small_ward_start_one_by_one_and_never_wait():
    assert offsets_s(Timing(0.1), 4) == pytest.approx([0, 0.025, 0.05, 0.075])
    assert patience_s(Timing(0.1), 4) == 0


@pytest.mark.parametrize("beds", [17, 25, 256, 1024])
@pytest.mark.parametrize("cycle_s", [0.005, 0.05, 1.0])
def test_a_large_ward_starts_in_even_groups_spread_over_the_cycle(beds, cycle_s):
    timing = Timing(cycle_s)
    starts_s = offsets_s(timing, beds)
    groups = Counter(round(start_s / cycle_s % 1, 6) % 1 for start_s in starts_s)
    assert groups.total() == beds
    assert list(groups) == pytest.approx([n / len(groups) for n in range(len(groups))], abs=1e-6)
    assert max(starts_s) < 1 + cycle_s
    assert max(Counter(starts_s).values()) <= math.ceil(max(groups.values()) * cycle_s)
    assert 1 < min(groups.values()) >= max(groups.values()) - 1
    assert 0 < patience_s(timing, beds) < timing.sync_s / 2
