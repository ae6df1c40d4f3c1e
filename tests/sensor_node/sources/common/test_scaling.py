import numpy as np
import pytest

from protocol.stream import INVALID, MAX_COUNT
from sensor_node.sources.common import scaling
from sensor_node.sources.common.scaling import LeadStats
from tests.sensor_node.sources.files import FS, pulses


def scaled(values, unit):
    channel, convert = LeadStats.of([values], FS).channel("II", unit)
    counts = convert(values)
    return counts, channel.millivolts(counts)


@pytest.mark.parametrize(("unit", "factor"), [("mV", 1), ("µV", 1000), ("V", 0.001), (None, 1)])
@pytest.mark.parametrize("offset_mv", [0, 300, -20_000])
def test_a_voltage_keeps_its_microvolts_at_any_offset(unit, factor, offset_mv):
    counts, millivolts = scaled((pulses() + offset_mv) * factor, unit)
    np.testing.assert_allclose(millivolts, pulses() + offset_mv, rtol=0, atol=1e-6)
    assert np.abs(counts).max() < MAX_COUNT


@pytest.mark.parametrize(
    ("unit", "factor"), [("counts", 1), ("counts", 1e6), (None, 1e-3), (None, 1e3)]
)
def test_an_uncalibrated_lead_is_given_a_usual_size(unit, factor):
    assert np.ptp(scaled(pulses() * factor, unit)[1]) == pytest.approx(1.5, rel=0.01)


def test_a_faint_lead_in_a_stated_unit_stays_faint():
    assert np.ptp(scaled(pulses() / 50, "mV")[1]) == pytest.approx(0.02, rel=0.01)


def test_whole_numbers_keep_their_steps():
    values = np.rint(pulses() * 60_000) + 8_000_000
    assert np.ptp(scaled(values, "counts")[0] - values) == 0


@pytest.mark.parametrize("artefact", [200, -1e6, 1e308])
def test_an_artefact_leaves_the_resolution_and_saturates_only_if_it_must(artefact):
    values = pulses() + 5000
    values[7] += artefact
    counts, millivolts = scaled(values, "mV")
    np.testing.assert_allclose(millivolts[8:], values[8:], rtol=0, atol=0.0051)
    assert (abs(counts[7]) == MAX_COUNT) == (artefact != 200)


@pytest.mark.parametrize("unit", ["mV", "V", "counts", None])
@pytest.mark.parametrize("level", [0, 512, 1e-320, 1e300, np.nan, np.inf])
def test_a_lead_without_a_signal_stays_flat_or_invalid(unit, level):
    counts, _ = scaled(np.full(1000, float(level)), unit)
    assert np.ptp(counts) == 0
    assert (counts[0] == INVALID) == (not np.isfinite(level))


def test_the_statistics_cover_a_long_lead_evenly_whatever_its_blocks(monkeypatch):
    monkeypatch.setattr(scaling, "MAX_WINDOWS", 16)
    values = pulses(600) * np.linspace(1, 3, 600 * FS)
    whole, pieces = LeadStats.of([values], FS), LeadStats.of(np.array_split(values, 777), FS)
    assert whole.typical_range == pieces.typical_range == pytest.approx(2, rel=0.05)
