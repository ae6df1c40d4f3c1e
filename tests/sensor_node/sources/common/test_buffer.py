import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensor_node.sources.common.buffer import BlockBuffer


@pytest.mark.parametrize("row_shape", [(), (2,)])
@given(st.lists(st.integers(0, 60)), st.lists(st.integers(0, 50)))
def test_any_reads_of_any_blocks_give_the_same_samples(row_shape, cuts, reads):
    signal = np.arange(120, dtype=np.int16).reshape(-1, *row_shape)[:60]
    buffer = BlockBuffer(iter(np.split(signal, sorted(cuts))), row_shape)
    position = 0
    for count in [*reads, 61, 1]:
        np.testing.assert_array_equal(buffer.read(count), signal[position : position + count])
        position += count
