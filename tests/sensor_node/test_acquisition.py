import numpy as np
import pytest

from dsp.findings import FAIR_QUALITY
from protocol.stream import RATIO_STEP, Announced, Channel, Confirmed, Settled, SignalKind, Verdict
from sensor_node.acquisition import Acquisition
from sensor_node.sources.common.file_source import FileSource
from tests.dsp.slow_waves import FS, assert_peaks, breathing, pulses


def acquire(kind, wave):
    channel = Channel("wave", 1000.0, kind=kind, unit="")
    return Acquisition(FileSource("", FS, [channel], iter([channel.counts(wave)[:, None]])))


@pytest.mark.parametrize(
    ("kind", "make"),
    [(SignalKind.PLETH, pulses), (SignalKind.ABP, pulses), (SignalKind.RESP, breathing)],
)
def test_crests_travel_as_beats(kind, make):
    wave, peaks = make(60)
    events = acquire(kind, wave).advance(len(wave) + 1)
    beats = [event for event in events if isinstance(event, Confirmed)]
    announced = [event for event in events if isinstance(event, Announced)]
    assert announced == [Announced(0, beat.sample, beat.amplitude) for beat in beats]
    assert_peaks(np.array([beat.sample for beat in beats]) / FS, peaks, after=5, within=0.15)
    assert beats[-2].amplitude == pytest.approx(1000, rel=0.15)
    for beat in beats:
        assert beat.energy_ratio % RATIO_STEP == 0
        assert (beat.verdict is Verdict.CLEAN) == (beat.energy_ratio >= FAIR_QUALITY)
    assert events[-1] == Settled(0, len(wave))


@pytest.mark.parametrize("kind", [SignalKind.SPO2, SignalKind.OTHER])
def test_other_signals_have_no_beats_and_are_settled_at_once(kind):
    assert acquire(kind, pulses()[0]).advance(2000)[1:] == [Settled(0, 2000)]
