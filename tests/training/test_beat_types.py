from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("torch")

import torch

from dsp.beat_types.network import FALSE, S, V
from training import beat_fitting
from training.beat_cases import case_of
from training.beat_lessons import lesson_of
from training.splices import spliced
from training.typed_recordings import NOT_VENTRICULAR, UNSURE, synthetic


def test_spliced_beats_lie_where_their_labels_say():
    random = np.random.default_rng(1)
    cases = [case_of(lesson_of(spliced(random, synthetic(random)), ""), {}) for _ in range(6)]
    kinds = np.concatenate([case.kinds for case in cases])
    assert min((kinds == V).sum(), (kinds == S).sum()) > 20
    assert (kinds == FALSE).mean() < 0.05


def test_unsure_beats_never_count():
    case = case_of(lesson_of(synthetic(np.random.default_rng(0)), ""), {})
    odds = beat_fitting.emphasis([replace(case, kinds=np.r_[UNSURE, case.kinds[1:]])])
    assert odds[0] == 0
    assert odds[1:].min() > 0


def test_a_beat_that_is_only_known_not_to_be_ventricular_may_be_normal_or_early():
    losses = beat_fitting.beat_losses(20 * torch.eye(5), torch.full((5,), NOT_VENTRICULAR))
    assert (losses < 0.01).tolist() == [True, True, False, False, False]
