import numpy as np
import pytest

from dsp.numerics.network import load_weights
from dsp.waves import network
from dsp.waves.features import CELLS, CHANNELS

torch = pytest.importorskip("torch")
waves = pytest.importorskip("training.waves")


def test_the_compiled_network_is_the_one_that_was_trained(tmp_path):
    torch.manual_seed(0)
    model = waves.Model().half().float()
    model.save(tmp_path / "weights.npz")
    features = torch.randn(CELLS, CHANNELS)
    weights = load_weights(tmp_path / "weights.npz", network.WaveWeights)
    expected = model(features)[0].detach().numpy()
    np.testing.assert_allclose(network.run(weights[0], features.numpy()), expected, atol=1e-4)


def test_an_excerpt_shares_a_fold_with_its_source():
    def fold(database, record):
        return waves.WaveStrip(database, record, 0, np.zeros(0)).fold(3)

    sources = [fold("mitdb", str(number)) for number in range(100, 125)]
    assert sources == [fold("qtdb", f"sel{number}") for number in range(100, 125)]
    assert set(sources) == {0, 1, 2}
