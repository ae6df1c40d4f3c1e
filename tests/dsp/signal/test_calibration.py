import numpy as np

from dsp.signal.calibration import Calibration
from protocol.stream import INVALID, Channel


def test_it_converts_as_a_channel_does_and_counts_what_is_out_of_range():
    counts = np.array([[0, 1], [0, INVALID], [0, 2047], [0, 0], [0, 1301]], dtype=np.int16)
    millivolts, outside = Calibration(1, -200, 1024, 0, 2047).apply(counts)
    assert outside == 3
    np.testing.assert_array_equal(millivolts, Channel("II", -200, 1024).millivolts(counts[:, 1]))
