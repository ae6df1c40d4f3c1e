"""Streaming filters, designed from times and frequencies so that any rate will do."""

import numpy as np

from dsp.kernel import Floats, Records, Struct, fill, kernel, new_state


class Fir:
    """A streaming filter with an odd number of taps, which lags by `delay` samples."""

    def __init__(self, taps: Floats) -> None:
        self.delay = len(taps) // 2
        self._taps = np.array(taps[::-1], dtype=np.float64)
        self._past = np.zeros(len(taps) - 1)

    def push(self, samples: Floats) -> Floats:
        """Return one output for each input."""
        return _convolve(self._taps, self._past, samples)


@kernel
def _convolve(taps: Floats, past: Floats, samples: Floats) -> Floats:
    count, kept = len(samples), len(past)
    joined = np.empty(kept + count)
    fill(joined[:kept], past)
    fill(joined[kept:], samples)
    fill(past, joined[count:])
    output = np.zeros(count)
    # With the taps outside, the inner loop vectorises and each sum keeps its order.
    for lag in range(len(taps)):
        tap = taps[lag]
        for index in range(count):
            output[index] += tap * joined[np.uint64(lag + index)]
    return output


class Cascade:
    """Filters, and functions of single values such as `np.abs`, one after another."""

    def __init__(self, *steps: Fir | np.ufunc) -> None:
        self.delay = sum(step.delay for step in steps if isinstance(step, Fir))
        self._steps = [step.push if isinstance(step, Fir) else step for step in steps]

    def push(self, samples: Floats) -> Floats:
        """Return one output for each input."""
        for step in self._steps:
            samples = step(samples)
        return samples


class _Baseline(Struct):
    pull: float
    level: float


class HighPass:
    """A one-pole high-pass, like the coupling of an ECG amplifier."""

    def __init__(self, rate: float, cutoff_hz: float) -> None:
        self._state = new_state(_Baseline, pull=-np.expm1(-2 * np.pi * cutoff_hz / rate))

    def push(self, samples: Floats) -> Floats:
        """Return one output for each input."""
        return _remove_baseline(self._state, samples)


@kernel
def _remove_baseline(states: Records[_Baseline], samples: Floats) -> Floats:
    state, output = states[0], np.empty(len(samples))
    for index in range(len(samples)):
        output[index] = samples[index] - state.level
        state.level += state.pull * output[index]
    return output


def _lags(rate: float, span_s: float) -> Floats:
    half = max(1, round(span_s * rate / 2))
    return np.arange(-half, half + 1, dtype=np.float64)


def _taper(lags: Floats, rate: float, span_s: float) -> Floats:
    """A Hann window of exactly `span_s`, whether or not that is a whole number of samples."""
    return np.cos(np.pi * np.clip(lags / (span_s * rate), -0.5, 0.5)) ** 2


def low_pass(rate: float, cutoff_hz: float, span_s: float) -> Floats:
    """Return a windowed sinc with unit gain at 0 Hz."""
    lags = _lags(rate, span_s)
    taps = np.sinc(2 * cutoff_hz / rate * lags) * _taper(lags, rate, span_s)
    return taps / float(taps.sum())


def band_pass(rate: float, low_hz: float, high_hz: float, span_s: float) -> Floats:
    """Return a band-pass with no gain at 0 Hz."""
    if not 0 < low_hz < high_hz <= rate / 2:
        raise ValueError(f"a band must lie within 0 to {rate / 2:g} Hz, not {low_hz} to {high_hz}")
    return low_pass(rate, high_hz, span_s) - low_pass(rate, low_hz, span_s)


def notch(rate: float, mains_hz: float) -> Floats:
    """Return three taps with a zero at the mains frequency, or its alias, and unit gain at 0 Hz."""
    cosine = float(np.cos(2 * np.pi * mains_hz / rate))
    outer = 1 / (2 - 2 * cosine)
    return np.array([outer, 1 - 2 * outer, outer])


def derivative(rate: float) -> Floats:
    """Return the central difference, in units a second."""
    return np.array([rate / 2, 0.0, -rate / 2])


def moving_average(rate: float, span_s: float) -> Floats:
    """Return a mean over exactly `span_s`: the end taps carry the fraction of a sample."""
    taps = np.clip(span_s * rate / 2 + 0.5 - np.abs(_lags(rate, span_s)), 0.0, 1.0)
    return taps / float(taps.sum())


def analytic(rate: float, low_hz: float, high_hz: float, span_s: float) -> tuple[Fir, Fir]:
    """Return a band-pass and its Hilbert transform: the two parts of the analytic signal.

    A band from 0 Hz keeps the baseline in the real part. Any other has no gain at 0 Hz.
    """
    lags = _lags(rate, span_s)
    prototype = 2 * low_pass(rate, (high_hz - low_hz) / 2, span_s)
    phase = np.pi * (low_hz + high_hz) / rate * lags
    real, taper = prototype * np.cos(phase), _taper(lags, rate, span_s)
    if low_hz:
        real -= taper * (real.sum() / taper.sum())
    return Fir(real), Fir(prototype * np.sin(phase))
