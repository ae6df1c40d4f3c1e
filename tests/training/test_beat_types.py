from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("torch")

from dsp.beat_types.classifier import FALSE, V
from training import beat_types


def test_spliced_beats_lie_where_their_labels_say():
    random = np.random.default_rng(1)
    strips = [
        beat_types.strip_of(beat_types.spliced(random, beat_types.synthetic(random)), "spliced")
        for _ in range(4)
    ]
    kinds = np.concatenate([strip.kinds for strip in strips])
    assert (kinds == V).sum() > 20
    assert (kinds == FALSE).mean() < 0.05


def test_unsure_beats_are_never_drawn():
    strip = beat_types.strip_of(beat_types.synthetic(np.random.default_rng(0)), "synthetic")
    strip = replace(strip, kinds=np.r_[beat_types.UNSURE, strip.kinds[1:]])
    odds = beat_types.emphasis([strip])
    assert odds[0] == 0
    assert odds[1:].min() > 0
