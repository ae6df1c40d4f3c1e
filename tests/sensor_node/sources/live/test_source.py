import re
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest

from protocol.security.keys import WardKey
from protocol.stream import INVALID
from sensor_node.acquisition import Acquisition
from sensor_node.publisher import MAX_BACKLOG_S, MAX_STEP_S
from sensor_node.sensor import Sensor
from sensor_node.sources.base import SourceError
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.live import is_live, open_live
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from tests.programs import eventually

FS = 250
MANUAL = Path(__file__).parents[4] / "docs" / "live-sources.md"


@pytest.fixture(scope="module")
def ecg():
    patient = SyntheticPatient([Step(rhythm="sinus", seconds=60)], fs=FS)
    return patient.channels[0].millivolts(patient.read(10 * FS)[:, 0])


@pytest.fixture
def live(monkeypatch):
    """Open a generator function as a user's source."""
    sources = []

    def open_function(function, **options):
        monkeypatch.setattr(sys, "path", [*sys.path])
        monkeypatch.setitem(sys.modules, "device", type("Module", (), {"ecg": function}))
        opened = open_live("python:device:ecg", SourceOptions(fs=FS, **options))
        sources.extend(opened)
        return opened if "kind" in options else opened[0]

    yield open_function
    for source in sources:
        source.close()


def millivolts(source):
    return source.channels[0].millivolts(source.read(10**6)[:, 0])


@pytest.mark.parametrize(("unit", "factor"), [("mV", 1), ("uV", 1e3), ("V", 1e-3), (None, 1)])
def test_a_voltage_keeps_its_size(live, ecg, unit, factor):
    assert millivolts(live(lambda: [ecg * factor], unit=unit)) == pytest.approx(ecg, abs=1e-3)


def test_a_large_offset_is_taken_off(live, ecg):
    read = millivolts(live(lambda: [ecg + 300], unit="mV"))
    assert read == pytest.approx(ecg - np.median(ecg[:FS]), abs=1e-3)


@pytest.mark.parametrize(("gain", "offset"), [(1e-3, 0), (1e3, 0), (200, 512), (1e5, 2**23)])
def test_without_a_unit_the_size_is_learnt_past_a_flat_start(live, ecg, gain, offset):
    values = np.concatenate([np.zeros(9 * FS), ecg]) * gain + offset
    assert 1.4 < np.ptp(millivolts(live(lambda: [values]))) < 2


def test_a_converter_at_its_rail_is_saturated(live, ecg):
    source = live(lambda: [np.rint(ecg * 200 + 512), 0, 1023])
    assert source.read(10**6)[-2:, 0].tolist() == [source.channels[0].low, source.channels[0].high]


def test_samples_instants_and_chunks(live):
    assert live(lambda: [1, [2, 3], None], unit="mV").read(9).ravel().tolist() == [
        *(1000, 2000, 3000, INVALID)
    ]
    two = live(lambda: [(1, 2), [[3, np.inf]]], unit="mV")
    assert two.read(9).tolist() == [[1000, 2000], [3000, INVALID]]


def test_a_function_that_fails_is_called_again(live, ecg):
    calls = []

    def flaky():
        calls.append(None)
        yield ecg
        if len(calls) == 1:
            raise RuntimeError("out of range")

    assert np.isfinite(millivolts(live(flaky))).sum() == 2 * len(ecg)


def test_a_device_is_sampled_with_no_provider_and_a_stall_is_invalid(live, ecg):
    unplugged = threading.Event()

    def stalling():
        yield ecg
        unplugged.wait()

    source = live(stalling)
    acquisition = Acquisition(source)
    sensor = Sensor([acquisition], WardKey.generate().bed(1), speed=20)
    start = time.monotonic()
    for now in start + np.arange(0, 400.1, 0.5):
        sensor.sample(now)
    assert source.timeline.time_of(acquisition.position) == pytest.approx(now - 2, abs=1 / FS)
    assert source.read(source.poll(now + 1)).tolist() == [[INVALID]] * FS
    unplugged.set()


def test_a_recording_waits_for_its_provider(live, ecg):
    given = []

    def endless():
        while True:
            given.append(len(ecg))
            yield ecg

    acquisition = Acquisition(live(endless))
    sensor = Sensor([acquisition], WardKey.generate().bed(1))
    eventually(lambda: sensor.sample(0) or acquisition.position > MAX_BACKLOG_S * FS)
    for now in range(1000):
        sensor.sample(now)
    assert acquisition.position <= (MAX_BACKLOG_S + MAX_STEP_S) * FS
    assert sum(given) < 600 * FS


def test_the_manuals_source_runs(tmp_path, monkeypatch):
    [code] = re.findall(r"```python\n(.*?)```", MANUAL.read_text(), re.DOTALL)
    (tmp_path / "my_device.py").write_text(code)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    [source] = open_live("python:my_device:ecg", SourceOptions(fs=FS, unit="mV"))
    assert source.read(FS).max() == 1000
    source.close()


@pytest.mark.parametrize(
    ("name", "fs", "cause"),
    [
        ("-", None, "standard input: .*--fs"),
        ("stdin", 5000, "to 2,000 Hz"),
        ("serial:{}/absent", FS, "cannot open the port: No such file"),
        ("serial:{}/absent@fast", FS, "PORT@BAUD"),
        ("python:absent_device:ecg", FS, "No module named"),
        ("python:math", FS, "MODULE:FUNCTION"),
        ("python:math:sqrt", FS, "TypeError"),
        ("python:builtins:list", FS, "without a sample"),
    ],
)
def test_a_source_that_cannot_start_says_why(name, fs, cause, tmp_path):
    assert is_live(name)
    with pytest.raises(SourceError, match=cause):
        open_live(name.format(tmp_path), SourceOptions(fs=fs))


def test_a_time_column_is_not_taken_for_a_lead(live, ecg):
    rows = np.column_stack([np.arange(len(ecg)) / FS, ecg])
    with pytest.raises(SourceError, match="--lead"):
        live(lambda: [rows])
    assert millivolts(live(lambda: [rows], lead="1")) == pytest.approx(ecg, abs=1e-3)


def test_one_input_gives_a_source_for_each_kind_with_the_ecg_first(live, ecg):
    rows = np.column_stack([90 + 20 * ecg, ecg, np.resize([0.97, 98, 0], len(ecg))])
    sources = live(lambda: [rows], kind=["abp", "ecg", "spo2"], unit="mV")
    assert [source.channels[0].name for source in sources] == ["ECG2", "ABP", "SpO2"]
    lead, pressure, spo2 = sources
    assert millivolts(lead) == pytest.approx(ecg, abs=1e-3)
    lead.close()
    assert pressure.channels[0].values(pressure.read(10**6)[:, 0]) == pytest.approx(
        rows[:, 0], abs=0.01
    )
    np.testing.assert_array_equal(spo2.channels[0].values(spo2.read(3)[:, 0]), [97, 98, np.nan])


@pytest.mark.parametrize("noise", [0, 0.1, 300])
@pytest.mark.parametrize("chunks", [1, 97])
def test_a_pleth_whose_probe_is_put_on_late_keeps_its_shape(live, noise, chunks):
    pulses = 500 * np.sin(np.arange(60 * FS) * 2 * np.pi / FS)
    values = np.concatenate([np.random.default_rng(0).normal(0, noise, 6 * FS), 1e5 + pulses])
    [source] = live(lambda: np.array_split(values, chunks), kind="pleth")
    last = source.read(10**6)[-10 * FS :, 0].astype(float)
    assert np.corrcoef(last, pulses[-10 * FS :])[0, 1] > 0.999
    assert np.ptp(last) > 1000


def test_a_source_that_nobody_reads_does_not_hoard_its_samples(live, ecg):
    rows = np.column_stack([ecg, ecg])
    lead, forgotten = live(lambda: [rows] * 80, kind=["ecg", "resp"])
    assert len(lead.read(10**6)) == forgotten.poll(0) == 80 * len(ecg)
    assert forgotten.next_run.lost
