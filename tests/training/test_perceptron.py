import numpy as np
import pytest

from dsp.kernel import new_state
from dsp.rhythms.af.network import FEATURES, AfWeights, log_odds

torch = pytest.importorskip("torch")
perceptron = pytest.importorskip("training.perceptron")


def test_the_compiled_network_is_the_one_that_was_trained():
    torch.manual_seed(0)
    model, features = perceptron.new_perceptron(AfWeights), torch.randn(FEATURES)
    weights = new_state(AfWeights, scale=np.ones(FEATURES), **perceptron.arrays_of(model))
    found = log_odds(weights, features.double().numpy())
    assert found == pytest.approx(model(features).item(), abs=1e-5)
