import gzip
import tracemalloc

import numpy as np
import pytest
import wfdb

from pmah.analysis import analyze
from sensor_node.acquisition import Acquisition
from sensor_node.sources import open_source
from sensor_node.sources.opening.formats import opener_of
from sensor_node.sources.text.source import TextFile
from service_provider.alarms.limits import Limits
from tests.needs import database
from tests.sensor_node.sources.files import FS, pulses, read, refusal, write_edf


def test_every_format_gives_the_same_beats(tmp_path):
    record = wfdb.rdrecord(database("mitdb") / "208", sampto=120 * 360, physical=False)
    record.wrsamp(write_dir=str(tmp_path))
    digital = record.d_signal.astype(np.int64) - 1024
    signals = dict(zip(["ECG MLII", "ECG V1"], digital.T, strict=True))
    write_edf(tmp_path / "r.edf", signals, fs=360, gain=200, annotations=[])
    wide = {label: values * 160 + 1_000_000 for label, values in signals.items()}
    write_edf(tmp_path / "r.bdf", wide, bits=24, fs=360, gain=32, unit="uV")
    np.save(tmp_path / "mv.npy", digital / 200)
    np.save(tmp_path / "counts.npy", record.d_signal.T)

    def beats(name):
        result = analyze(Acquisition(open_source(str(tmp_path / name), fs=360)), Limits())
        return [(beat.sample, beat.label) for beat in result.beats]

    expected = beats("208")
    assert len(expected) > 190
    for name in ("r.edf", "r.bdf", "mv.npy", "counts.npy"):
        assert beats(name) == expected, name


@pytest.mark.parametrize("name", ["r", "r.csv", "r.dat", "r.bdf"])
def test_content_outweighs_the_extension(tmp_path, name):
    path = write_edf(tmp_path / name, {"ECG": pulses() * 1000})
    np.testing.assert_array_equal(read(path), [pulses()])
    with path.open("wb") as file:
        np.save(file, pulses())
    np.testing.assert_array_equal(read(path, fs=FS), [pulses()])
    for encoding in ("utf-8", "utf-16", "utf-16-le"):
        path.write_text("0       0.1\n" * 99, encoding)
        assert opener_of(str(path)) is TextFile


def test_a_compressed_file_is_named_as_such(tmp_path):
    (tmp_path / "r.csv").write_bytes(gzip.compress(b"1\n2\n"))
    assert "gzip" in refusal(tmp_path / "r.csv")


@pytest.mark.parametrize("name", ["r.edf", "r.hea"])
def test_an_option_may_repeat_a_file_but_not_contradict_it(tmp_path, name):
    write_edf(tmp_path / "r.edf", {"ECG": pulses() * 1000})
    (tmp_path / "r.hea").write_text(f"r 1 {FS}\nr.edf 16+512 1000/mV ECG")
    path = tmp_path / name
    assert open_source(str(path), fs=FS + 0.1, unit="mV").fs == FS
    assert "200 Hz, which --fs 250 contradicts" in refusal(path, fs=250)
    assert "mV, which --unit uV contradicts" in refusal(path, unit="uV")
    assert "--time-unit" in refusal(path, time_unit="weeks")


@pytest.mark.parametrize("name", ["r.edf", "r.npy"])
def test_memory_does_not_grow_with_the_file(tmp_path, name):
    values = np.tile(pulses() * 1000, 3000).astype(np.int16)
    write_edf(tmp_path / "r.edf", {"ECG": values})
    np.save(tmp_path / "r.npy", values)
    tracemalloc.start()
    source = open_source(str(tmp_path / name), fs=FS)
    total = sum(iter(lambda: len(source.read(10_000)), 0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert total == len(values)
    assert peak < values.nbytes / 2
