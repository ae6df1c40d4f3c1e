import numpy as np
import pytest

from dsp.findings import Beat, Label, Waves
from dsp.rhythms.variability import Variability, rate_class, variability

FS = 1000


def series(rr_s, **changes):
    """Beats with these intervals. `label` and `transient` map a beat's index to its value."""
    labels, transients = changes.get("label", {}), changes.get("transient", {})
    return [
        Beat(round(time * FS), transients.get(i, False), labels.get(i, Label.NORMAL), Waves(), rr)
        for i, (time, rr) in enumerate(zip(np.cumsum(rr_s), rr_s, strict=True))
    ]


def test_measures_of_alternating_intervals():
    found = variability(series([0.8, 0.86] * 50), FS)
    assert (found.sdnn_ms, found.rmssd_ms, found.pnn50_pct) == (30.2, 60, 100)


def test_a_band_holds_the_power_of_its_oscillation():
    time, rr_s = 0, []
    while time < 900:
        rr_s.append(0.8 + 0.04 * np.sin(0.2 * np.pi * time) + 0.02 * np.sin(0.5 * np.pi * time))
        time += rr_s[-1]
    found = variability(series(rr_s), FS)
    assert (found.lf_ms2, found.hf_ms2) == pytest.approx((40**2 / 2, 20**2 / 2), rel=0.1)


def test_ectopic_beats_transients_pauses_and_episodes_are_left_out():
    rr_s = [0.8] * 100
    rr_s[10:12], rr_s[30], rr_s[50], rr_s[70:73] = (0.5, 1.1), 0.4, 3.0, (0.6, 1.0, 0.8)
    beats = series(rr_s, label={10: Label.VENTRICULAR}, transient={30: True})
    found = variability(beats, FS, [(beats[70].sample / FS, beats[71].sample / FS)])
    assert found[:4] == (92, 0, 0, 0)


def test_too_few_beats_give_no_measure():
    assert variability([], FS) == Variability(0)
    assert variability(series([0.8] * 10), FS) == Variability(9)


def test_rate_classes():
    classes = [rate_class(rate) for rate in (None, 59, 60, 100, 101)]
    assert classes == [None, "bradycardia", "normal", "normal", "tachycardia"]
