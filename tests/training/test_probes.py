from pathlib import Path

import numpy as np
import pytest

import dsp
from training.probes import PROBES, TOLERANCE

each_file = pytest.mark.parametrize("file", PROBES, ids=lambda f: f"{f.parent.name}/{f.stem}")


def test_every_weights_file_has_a_probe():
    assert set(PROBES) == set(Path(dsp.__file__).parent.rglob("*.npz"))


@each_file
def test_the_weights_were_trained_on_the_features_of_today(file):
    with np.load(file) as arrays:
        then = arrays["probe"].astype(float)
    advice = f"the inputs of {file} have changed since it was made: train it again"
    np.testing.assert_allclose(PROBES[file](), then, TOLERANCE, TOLERANCE, err_msg=advice)


@each_file
def test_a_probe_would_notice_a_change_to_nearly_any_input(file):
    inputs = PROBES[file]().T
    assert np.isfinite(inputs).all()
    doubled = ~np.isclose(2 * inputs, inputs, TOLERANCE, TOLERANCE).all(axis=1)
    swapped = ~np.isclose(inputs[1:], inputs[:-1], TOLERANCE, TOLERANCE).all(axis=1)
    assert min(doubled.mean(), swapped.mean()) > 0.85
