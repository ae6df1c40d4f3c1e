import numpy as np
import pytest

from dsp.rhythms.af.evidence import Evidence
from training.af_cases import surely_not_af

UNEVEN = np.random.default_rng(0).uniform(0.5, 1.1, 120)


@pytest.mark.parametrize(
    ("intervals", "symbols", "taught"),
    [
        ([0.8, 0.8, 0.8, 0.8, 0.5, 1.1] * 20, "NNNNVN" * 20, True),
        (UNEVEN, "NNS" * 40, True),
        (UNEVEN, "N" * 120, False),
        (UNEVEN, ("N" * 19 + "S") * 6, False),
    ],
)
def test_only_the_reference_beats_say_where_there_is_no_af(intervals, symbols, taught):
    stretches = [Evidence(40, 43, None)]
    assert list(surely_not_af(stretches, np.cumsum(intervals), symbols)) == stretches * taught
