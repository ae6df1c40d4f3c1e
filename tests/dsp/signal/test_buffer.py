import numpy as np
import pytest

from dsp.signal.beat_view import R_INDEX, BeatViews
from dsp.signal.buffer import RATE, SignalBuffer


def history_of(signal, fs):
    history = SignalBuffer(fs)
    for piece in np.array_split(signal, 20):
        history.push(piece)
    return history


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 500, 977.5, 2000])
def test_a_window_is_the_same_at_any_rate(fs):
    history = history_of(np.sin(2 * np.pi * 12 * np.arange(40 * fs) / fs), fs)
    window, valid = history.window(21.013 * fs, 500)
    expected = np.sin(2 * np.pi * 12 * (21.013 + np.arange(500) / RATE))
    assert np.abs(window - expected).max() < 0.02
    assert valid == 1


def test_what_was_not_measured_is_bridged_and_counted():
    signal = np.linspace(0, 1, 3600)
    signal[-720:-360] = np.nan
    window, valid = history_of(signal, 360).latest(4)
    assert np.isfinite(window).all()
    assert valid == pytest.approx(0.75, abs=0.02)


def test_a_view_waits_for_its_signal_and_the_next_beat():
    signal = np.zeros(2000)
    signal[[200, 400, 1000]] = 1
    history, seen = SignalBuffer(RATE), []
    views = BeatViews(history)
    for index, value in enumerate(signal):
        history.push(np.array([value]))
        if value:
            views.add(index, False)
        seen += [(history.end, view) for view in views.due()]
    timing = [(end - view.sample, view.rr_before_s, view.rr_after_s) for end, view in seen]
    assert timing == [(225, None, 0.8), (400, 0.8, None), (400, 2.4, None)]
    assert all(view.signal[R_INDEX] == pytest.approx(1) for _, view in seen)
