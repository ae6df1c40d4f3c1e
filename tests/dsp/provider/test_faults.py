import re

import numpy as np
import pytest

from dsp.provider.faults import Faults
from dsp.signal.buffer import SignalBuffer
from tests.dsp.signals import chunks, ecg, mouse, noise, wrapped


def faults(signal, fs):
    """Return the verdict after each half second."""
    buffer = SignalBuffer(fs)
    watch, verdicts = Faults(buffer), []
    for epoch in chunks(signal, [fs // 2]):
        buffer.push(epoch)
        verdicts.append(watch.update(epoch))
    return verdicts


@pytest.mark.parametrize("fs", [250, 360, 1000])
@pytest.mark.parametrize("span", [0.2, 0.5, 1.0])
def test_an_overflow_is_seen_until_it_ends(fs, span):
    signal, _ = ecg(20, fs)
    verdicts = faults(np.r_[wrapped(signal, span), signal], fs)
    assert all("overflows" in verdict for verdict in verdicts[12:40])
    assert not any(verdicts[52:])


@pytest.mark.parametrize("fs", [500, 1000, 2000])
@pytest.mark.parametrize("bpm", [350, 450, 600, 800])
def test_a_rate_beyond_the_limit_is_named(fs, bpm):
    for verdict in faults(mouse(8, fs, bpm), fs)[8:]:
        assert int(re.search(r"about (\d+)/min", verdict)[1]) == pytest.approx(bpm, rel=0.03)


@pytest.mark.parametrize("fs", [100, 128, 360])
@pytest.mark.parametrize("bpm", [30, 80, 180, 300])
def test_a_human_heart_is_no_fault(fs, bpm):
    assert not any(faults(ecg(20, fs, bpm)[0], fs))


@pytest.mark.parametrize("pulse", [[9], [700, 700], [5, -5], [3, 3, -3, -3], [8, -2, -1]])
def test_pacing_pulses_are_no_overflow(pulse):
    signal, times = ecg(20, 2000)
    for start in (2000 * (times - 0.05)).astype(int):
        signal[start : start + len(pulse)] += pulse
    assert not any(faults(signal, 2000))


@pytest.mark.parametrize("hertz", [4, 6, 9, 50, 60])
def test_flutter_and_mains_are_no_fault(hertz):
    assert not any(faults(np.sin(2 * np.pi * hertz * np.arange(5000) / 250) + noise(20, 250), 250))


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_no_signal_is_no_fault(value):
    assert not any(faults(np.full(5000, value), 250))
