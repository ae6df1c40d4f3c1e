"""Each compiled network gives what its torch twin gives, from the same random weights."""

import numpy as np
import pytest

pytest.importorskip("torch")

import torch
from numba import njit

from dsp.beat_types import network as type_network
from dsp.kernel import new_state
from dsp.numerics.network import load_weights
from dsp.qrs.default import network as qrs_network
from dsp.qrs.default.evidence import PeakInputs
from dsp.rhythms.af import network as af_network
from dsp.rhythms.vf import network as vf_network
from dsp.rhythms.vf.view import VIEW_LENGTH, fill_view
from dsp.waves import network as wave_network
from dsp.waves.features import CELLS, CHANNELS
from training import vf, waves
from training.beat_fitting import Together
from training.perceptron import arrays_of, new_perceptron
from training.probes import PROBES
from training.weights import save_weights

# A twin returns both outputs. `stored(kind, arrays)` passes weights through a file, in half
# precision, so the torch model is rounded to that first.


def perceptron(stored, kind, **others):
    model, inputs = new_perceptron(kind).half().float(), torch.randn(kind.INPUTS)
    return stored(kind, arrays_of(model) | others), model, inputs


def qrs_twin(stored):
    weights, model, inputs = perceptron(stored, qrs_network.QrsWeights)
    judge = njit(lambda nets, peaks: qrs_network.log_odds(nets[0], peaks[0]))
    return judge(weights, new_state(PeakInputs, values=inputs.numpy())), model(inputs)


def beat_alone_twin(stored):
    weights, model, inputs = perceptron(stored, type_network.AloneWeights)
    scores = np.empty(len(type_network.LABELS), np.float32)
    type_network.judge_alone(weights[0], inputs.numpy(), scores)
    return scores, model(inputs)


def beat_together_twin(stored):
    """Over a run of beats, of which every third has one lead."""
    model, units = Together().half().float(), new_state(type_network.Units)[0]
    weights = stored(type_network.TogetherWeights, model.arrays())[0]
    leads = torch.randn(12, 2, type_network.LEAD_INPUTS)
    leads[::3, 1] = leads[::3, 0]
    timing = torch.randn(12, type_network.TIMING_INPUTS)
    scores = np.empty((12, len(type_network.LABELS)), np.float32)
    for beat, each in enumerate(scores):
        for inputs in leads[beat, : 2 if beat % 3 else 1]:
            type_network.add_lead(weights, units, inputs.numpy())
        type_network.judge_together(weights, units, timing[beat].numpy(), each)
    return scores, model(leads[None], timing[None])[0]


def af_twin(stored):
    centre, scale = torch.randn(2, af_network.FEATURES).half().float()
    weights, model, inputs = perceptron(stored, af_network.AfWeights, centre=centre, scale=scale)
    return af_network.log_odds(weights, inputs.double().numpy()), model((inputs - centre) * scale)


def vf_twin(stored):
    model, view = vf.Network().half().float(), np.empty(VIEW_LENGTH, np.float32)
    window = torch.randn(2 * VIEW_LENGTH).double().numpy()
    size = fill_view(window, view)
    compiled = vf_network.log_odds(stored(vf_network.VfWeights, model.arrays()), window)
    return compiled, model(torch.from_numpy(view)[None], torch.tensor([size]))


def wave_twin(stored):
    model, features = waves.Model().half().float(), torch.randn(CELLS, CHANNELS)
    weights = stored(wave_network.WaveWeights, model.weights.state_dict())
    return wave_network.run(weights[0], features.numpy()), model(features)[0]


TWINS = {
    qrs_network.WEIGHTS_FILE: qrs_twin,
    type_network.ALONE_FILE: beat_alone_twin,
    type_network.TOGETHER_FILE: beat_together_twin,
    af_network.WEIGHTS_FILE: af_twin,
    vf_network.WEIGHTS_FILE: vf_twin,
    wave_network.WEIGHTS_FILE: wave_twin,
}


@pytest.mark.parametrize("file", PROBES, ids=lambda file: f"{file.parent.name}/{file.stem}")
def test_the_compiled_network_is_the_one_that_is_trained(file, tmp_path):
    def stored(kind, arrays):
        save_weights(tmp_path / file.name, {k: np.asarray(v) for k, v in arrays.items()}, probe=[])
        return load_weights(tmp_path / file.name, kind)

    torch.manual_seed(0)
    compiled, trained = TWINS[file](stored)
    np.testing.assert_allclose(compiled, trained.detach().numpy(), atol=1e-4)
