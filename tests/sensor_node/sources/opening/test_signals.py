"""The signals beside the ECG, in each format."""

import edfio
import numpy as np
import pytest

from protocol.stream import MAX_COUNT
from sensor_node.sources import expand
from sensor_node.sources.base import SourceError
from sensor_node.sources.common.options import SourceOptions
from sensor_node.sources.opening.recordings import open_recording
from tests.needs import database

FS, SECONDS, MMHG_IN_KPA = 200, 6, 7.50062
TIMES = np.arange(FS * SECONDS) / FS
WAVE = np.sin(2 * np.pi * TIMES)
SPO2 = np.array([97, 98, 100, 100, 91, 85.0])


def opened(path, warn=pytest.fail, **options):
    """Return the rate, the first channel and its counts for each source, by its kind."""
    sources = open_recording(str(path), SourceOptions(**options), warn)
    return {s.channels[0].kind: (s.fs, s.channels[0], s.read(10**6)[:, 0]) for s in sources}


def assert_holds(found, fs, expected, tolerance):
    rate, channel, counts = found
    assert rate == fs
    np.testing.assert_allclose(channel.values(counts), expected, rtol=0, atol=tolerance)
    valid = counts[np.isfinite(expected)].astype(int)
    assert channel.low < valid.min() <= valid.max() < channel.high
    assert np.ptp(valid) <= MAX_COUNT


def write_wfdb(path, fs, signals, start=""):
    """Each signal is in a file of its own, and is given as its gain and unit, and its counts."""
    lines = [f"{path.name} {len(signals)} {fs} 0 {start}"]
    for index, (name, (scale, counts)) in enumerate(signals.items()):
        np.rint(counts).astype("<i2").tofile(f"{path}_{index}.dat")
        lines.append(f"{path.name}_{index}.dat 16 {scale} 0 0 0 0 0 {name}")
    path.with_suffix(".hea").write_text("\n".join(lines))
    return path


@pytest.fixture
def record(tmp_path):
    waves = {
        "ABP, ": ("16383.5(-196602)/kPa", MAX_COUNT * WAVE),
        "II, ": ("1000/mV", 1000 * WAVE),
        "CVP, ": ("100/mmHg", 500 * WAVE),
    }
    return write_wfdb(tmp_path / "r", FS, waves, "23:59:59")


def add_numerics(record, start=""):
    numbers = {"RESP, ": ("1/pm", SPO2 / 6), "SpO2, ": ("1/%", SPO2)}
    return write_wfdb(record.with_name("rn"), 1, numbers, start)


def test_a_record_comes_with_its_numerics(record):
    numerics = add_numerics(record)
    found = opened(record)
    assert [each[1].name for each in found.values()] == ["II", "ABP", "SpO2"]
    assert_holds(found["abp"], FS, (12 + 2 * WAVE) * MMHG_IN_KPA, 0.002)
    assert_holds(found["spo2"], 1, SPO2, 0)
    assert [*opened(numerics)] == [*opened(record, lead="spo2")] == ["spo2"]
    assert_holds(opened(record, lead="CVP")["other"], FS, 5 * WAVE, 0.01)
    assert expand(str(record.parent)) == [str(record)]


@pytest.mark.parametrize(
    ("start", "expected"), [("0:00:01", [np.nan, np.nan, *SPO2]), ("23:59:57.2", SPO2[2:])]
)
def test_numerics_are_placed_by_their_own_start(record, start, expected):
    add_numerics(record, start)
    assert_holds(opened(record)["spo2"], 1, expected, 0)


def test_a_record_of_waves_is_no_numerics_whatever_its_name(record):
    other = write_wfdb(record.with_name("rn"), FS, {"PLETH": ("1", WAVE)})
    assert [*opened(record)] == ["ecg", "abp"]
    assert expand(str(record.parent)) == [str(record), str(other)]


def test_what_cannot_be_read_is_passed_over_unless_it_was_named(record):
    record.with_name("r_0.dat").unlink()
    record.with_name("rn.hea").write_text("nonsense")
    warnings = []
    assert [*opened(record, warnings.append)] == ["ecg"]
    assert ("rn.hea" in warnings[0], "r_0.dat is missing" in warnings[1]) == (True, True)
    with pytest.raises(SourceError, match=r"ABP: .*missing"):
        opened(record, warnings.append, lead=["II", "ABP"])


def test_a_converter_keeps_its_rails(tmp_path):
    record = write_wfdb(
        tmp_path / "r", FS, {"PLETH": ("10(5)/NU", (3000 * WAVE).clip(-2048, 2047))}
    )
    header = record.with_suffix(".hea")
    header.write_text(header.read_text().replace("/NU 0", "/NU 12"))
    _, channel, counts = opened(record)["pleth"]
    assert (counts.min(), counts.max()) == (channel.low, channel.high)


@pytest.mark.parametrize(
    ("file", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_each_signal_of_an_edf_file_keeps_its_rate(tmp_path, file, signal):
    file(
        [
            signal(SPO2 / 100, 1, label="SaO2"),
            signal(40 * WAVE[::20], 10, label="Thorax", physical_dimension="uV"),
            signal(90 + 20 * WAVE[::2], 100, label="ART", physical_dimension="mmHg"),
            signal(WAVE, FS, label="EKG", physical_dimension="mV"),
        ]
    ).write(tmp_path / "r.edf")
    found = opened(tmp_path / "r.edf")
    assert [*found] == ["ecg", "spo2", "resp", "abp"]
    assert_holds(found["spo2"], 1, SPO2, 0)
    assert_holds(found["resp"], 10, 40 * WAVE[::20], 0.005)
    assert_holds(found["abp"], 100, 90 + 20 * WAVE[::2], 0.005)


def test_a_slow_column_of_a_table_fills_every_so_many_rows(tmp_path):
    rows = [
        f"{time},{wave:.3f},{12 + wave:.3f},{1e5 + 300 * wave:.0f},"
        + ("" if n % FS else f"{SPO2[n // FS]}")
        for n, (time, wave) in enumerate(zip(TIMES, WAVE, strict=True))
    ]
    (tmp_path / "r.csv").write_text("\n".join(["t,ECG,abp_kPa,PPG,SpO2 (%)", *rows]))
    found = opened(tmp_path / "r.csv")
    assert_holds(found["abp"], FS, (12 + WAVE) * MMHG_IN_KPA, 0.005)
    assert_holds(found["pleth"], FS, np.rint(1e5 + 300 * WAVE), 0)
    assert_holds(found["spo2"], 1, SPO2, 0)


@pytest.mark.parametrize(("name", "step", "fs"), [("PPG", 40, 25), ("SpO2", 1000, 1)])
def test_times_of_no_unit_give_a_rate_that_suits_the_signal(tmp_path, name, step, fs):
    rows = [f"{n * step},{90 + n % 7}" for n in range(100)]
    (tmp_path / "r.csv").write_text("\n".join([f"time,{name}", *rows]))
    assert [found[0] for found in opened(tmp_path / "r.csv").values()] == [fs]


def test_the_columns_of_an_array_are_of_the_kinds_that_the_user_says(tmp_path):
    codes = np.resize([97, 0, 127], len(WAVE))  # an oximeter's two ways to say "no reading"
    np.save(tmp_path / "r.npy", [TIMES, 1e-6 * WAVE, WAVE, codes])
    found = opened(tmp_path / "r.npy", fs=FS, kind=["pleth", "ecg", "spo2"])
    assert [*found] == ["ecg", "pleth", "spo2"]
    assert_holds(found["pleth"], FS, 1e-6 * WAVE, 1e-10)
    assert_holds(found["spo2"], FS, np.where(codes == 97, 97, np.nan), 0)
    with pytest.raises(SourceError, match="no arterial pressure in mmHg"):
        opened(tmp_path / "r.npy", fs=FS, lead=2, kind="abp")


@pytest.mark.parametrize(
    ("record", "names"),
    [
        ("bidmc/bidmc01", ["V", "RESP", "PLETH", "SpO2"]),
        ("perform/mimic_perform_af_001", ["ECG", "PPG", "resp"]),
        ("formats/041s", ["III", "ABP", "PLETH", "RESP"]),
    ],
)
def test_real_records_give_their_signals_short_names(record, names):
    assert [each[1].name for each in opened(database(f"{record}.hea")).values()] == names
