import numpy as np
import pytest

from dsp.kernel import new_state
from dsp.rhythms.vf import network
from dsp.rhythms.vf.view import VIEW_LENGTH, fill_view

torch = pytest.importorskip("torch")


def test_the_compiled_network_is_the_one_that_was_trained():
    from training.vf import Network

    torch.manual_seed(0)
    model, view = Network(), np.empty(VIEW_LENGTH, np.float32)
    window = np.random.default_rng(0).normal(size=2 * VIEW_LENGTH)
    size = fill_view(window, view)
    expected = model(torch.from_numpy(view)[None], torch.tensor([size])).item()
    weights = new_state(network.VfWeights, **model.arrays())
    assert network.log_odds(weights, window) == pytest.approx(expected, abs=1e-4)
