"""What holds for the finders of pulses and of breaths alike."""

import numpy as np
import pytest

from dsp.breathing import BreathFinder
from dsp.pulse import PulseFinder
from tests.dsp.signals import chunks, noise, wrapped
from tests.dsp.slow_waves import FS, breathing, found, pulses

WAVES = {PulseFinder: pulses, BreathFinder: breathing}
each_finder = pytest.mark.parametrize("kind", WAVES)


def troubled(kind, fs):
    """Return a wave with a gap, a burst, a change of gain, a flat line and a turn."""
    wave = WAVES[kind](150, fs)[0] + noise(150, fs)
    part = round(10 * fs)
    wave[3 * part : 4 * part] = np.nan
    wave[5 * part : 6 * part] += noise(10, fs, size=2.0)[:part]
    wave[7 * part :] *= 0.15
    wave[10 * part : 11 * part] = 0.0
    wave[12 * part :] *= -1
    return wave


def crests(kind, wave, fs=FS):
    finder = kind(fs)
    return finder.push(wave) + finder.flush()


@pytest.mark.parametrize(
    ("kind", "fs", "delay_s"),
    [
        (PulseFinder, 25, 0.6),
        (PulseFinder, 128.5, 0.6),
        (BreathFinder, 5, 2),
        (BreathFinder, 62.5, 2),
    ],
)
def test_any_chunks_give_the_same_crests_before_they_are_settled(kind, fs, delay_s):
    wave, finder, pushed, received = troubled(kind, fs), kind(fs), [], 0
    for chunk in chunks(wave, [1, 1, 2, 0, 7]):
        settled, new = finder.settled, finder.push(chunk)
        assert all(crest.sample >= settled for crest in new)
        pushed, received = pushed + new, received + len(chunk)
        assert finder.settled >= max(settled, received - delay_s * fs)
    pushed += finder.flush()
    assert finder.settled == len(wave)
    assert pushed == crests(kind, wave, fs)
    assert len(pushed) > 20
    assert np.diff([crest.sample for crest in pushed]).min() > 0
    assert all(crest.amplitude >= 0 and 0 <= crest.quality <= 1 for crest in pushed)


@each_finder
@pytest.mark.parametrize("scale", [1e-9, 4e4])
def test_the_unit_and_offset_change_only_the_amplitudes(kind, scale):
    wave = WAVES[kind](60)[0] + noise(60, FS)
    plain, scaled = (np.array(crests(kind, each)) for each in (wave, scale * (wave + 80)))
    np.testing.assert_allclose(scaled / [1, scale, 1], plain, atol=1e-6)
    assert np.median(plain[:, 1]) == pytest.approx(1, abs=0.15)


@each_finder
@pytest.mark.parametrize("value", [0.0, 97.3, np.nan, np.inf, 1e300])
def test_a_flat_or_invalid_signal_has_no_crest(kind, value):
    fs = 33.3
    wave = np.r_[WAVES[kind](30, fs)[0], np.full(round(200 * fs), value)]
    assert found(kind, wave, fs, least=0).max() < 33


@each_finder
def test_a_converters_last_bit_makes_no_crest(kind):
    assert not crests(kind, np.rint(WAVES[kind](60)[0]))


@each_finder
def test_white_noise_makes_no_fair_crest(kind):
    assert not len(found(kind, noise(120, FS)))


@each_finder
def test_lost_samples_and_a_converter_that_wraps_change_nothing(kind):
    wave = WAVES[kind](60)[0]
    holed = np.where(np.random.default_rng(0).random(len(wave)) < 0.1, np.nan, wave)
    for spoilt in (holed, wrapped(wave - 0.3, 0.9)):
        np.testing.assert_allclose(found(kind, spoilt)[-10:], found(kind, wave)[-10:], atol=0.03)


@each_finder
def test_the_wave_may_resume_at_another_level_after_a_gap(kind):
    wave = WAVES[kind](60)[0]
    cut = np.r_[wave[: 20 * FS], np.full(10 * FS, np.nan), wave[30 * FS :] + 50]
    times, whole = found(kind, cut), found(kind, wave)
    assert not any((times > 20) & (times < 30))
    np.testing.assert_allclose(times[times > 32], whole[whole > 32], atol=0.02)


@pytest.mark.parametrize(
    ("kind", "fs", "message"),
    [
        (PulseFinder, 24, "pulses are found at 25 to 2000 Hz, not at 24"),
        (PulseFinder, float("nan"), "not at nan"),
        (BreathFinder, 1, "breaths are found at 5 to 2000 Hz, not at 1"),
    ],
)
def test_a_rate_that_cannot_show_the_wave_is_refused(kind, fs, message):
    with pytest.raises(ValueError, match=message):
        kind(fs)


@each_finder
def test_nothing_follows_the_end(kind):
    finder = kind(FS)
    assert finder.flush() == []
    with pytest.raises(ValueError, match="ended this signal"):
        finder.push(np.zeros(1))
