import edfio
import numpy as np
import pytest

from protocol.stream import INVALID, MAX_COUNT, Channel
from sensor_node.sources import open_source
from sensor_node.sources.edf import data_records
from service_provider.export import Format
from service_provider.export.files import export
from service_provider.export.gather import gather
from service_provider.export.selection import open_selection
from tests.sensor_node.sources.files import FS, pulses, read, refusal, write_edf
from tests.service_provider.export.records import LEADS, noise, record, stream

DIGITAL = np.rint(pulses() * 1000) - 10
MV = DIGITAL / 1000
# Positions in the header of a file with one signal.
HEADER_SIZE, RECORDS, DURATION, SIGNALS = 184, 236, 244, 252
UNIT, PHYSICAL, DIGITAL_RANGE, SAMPLES = 352, 360, 376, 472


@pytest.fixture
def plain(tmp_path):
    return write_edf(tmp_path / "r.edf", {"EKG": DIGITAL})


def patched(path, position, text):
    raw = path.read_bytes()
    path.write_bytes(raw[:position] + text + raw[position + len(text) :])
    return path


def discontinuous(folder, last_onset):
    """Write ten records of a second. The last starts at `last_onset`, in place of +9."""
    notes = [edfio.EdfAnnotation(0, None, "room for a longer onset")]
    path = write_edf(folder / "r.edf", {"ECG": DIGITAL}, annotations=notes)
    raw = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(raw)
    return patched(path, raw.rindex(b"+9\x14\x14"), last_onset + b"\x14\x14")


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("block_bytes", [66, 6000])
def test_ecg_leads_keep_their_digital_values(tmp_path, monkeypatch, bits, block_bytes):
    monkeypatch.setattr(data_records, "BLOCK_BYTES", block_bytes)
    signals = {"D1": DIGITAL * 2, "ECG I": DIGITAL, "Pleth": DIGITAL * 3, "ECG II": -DIGITAL}
    path = write_edf(tmp_path / "r", signals, bits=bits, annotations=[])
    source = open_source(str(path))
    assert [(lead.name, lead.gain) for lead in source.channels] == [
        ("ECG I", 1000),
        ("ECG II", 1000),
    ]
    np.testing.assert_array_equal(source.read(10**6).T, [DIGITAL, -DIGITAL])
    np.testing.assert_array_equal(read(path, lead="ii"), [-MV])


def test_a_file_with_no_ecg_lists_its_signals_but_not_its_annotations(tmp_path):
    path = write_edf(tmp_path / "r.edf", {"EEG Fz": DIGITAL}, annotations=[])
    assert "no ECG among its signals, 0: EEG Fz (mV); --lead" in refusal(path)


def test_24_bits_with_an_offset_and_an_artefact_keep_a_fine_scale(tmp_path):
    digital = DIGITAL * 32 + 3_000_000
    digital[0] = -8_000_000
    path = write_edf(tmp_path / "r.bdf", {"ECG": digital}, bits=24, gain=32, unit="uV")
    np.testing.assert_allclose(read(path)[0], digital / 32_000, rtol=0, atol=0.005)


@pytest.mark.parametrize(
    ("position", "text", "expected"),
    [
        (RECORDS, b"-1      ", MV),
        (RECORDS, b"3       ", MV),
        (DURATION, b"1,0\0\0\0\0\0", MV),
        (UNIT, b"\xb5V", MV / 1000),
        (UNIT, "µV".encode(), MV / 1000),
        (UNIT, b"  ", MV),
        (PHYSICAL, b"32      -32     ", -MV),
        (PHYSICAL, b"0       64      ", MV + 32),
        (PHYSICAL, b"0       0       ", MV * 1.5),
    ],
)
def test_headers_as_recorders_write_them(plain, position, text, expected):
    np.testing.assert_allclose(read(patched(plain, position, text)), [expected])


def test_an_unfinished_recording_is_read_to_its_last_whole_record(plain):
    plain.write_bytes(patched(plain, RECORDS, b"-1").read_bytes()[:-3])
    np.testing.assert_array_equal(read(plain), [MV[:-FS]])


def test_the_lowest_value_is_a_rail(tmp_path):
    path = write_edf(tmp_path / "r.edf", {"ECG": DIGITAL})
    patched(patched(path, DIGITAL_RANGE, b"-32768  32767   "), 512, b"\x00\x80")
    source = open_source(str(path))
    assert source.read(1) == source.channels[0].low == -MAX_COUNT


def test_an_export_keeps_its_scale_and_its_gaps(tmp_path):
    counts = noise(3600)
    with open_selection(record(tmp_path, *stream(counts, gap=(900, 1300))), 1) as stretch:
        export(gather(stretch), Format.EDF, tmp_path / "out")
    counts[900:1300] = INVALID
    source = open_source(str(tmp_path / "out" / "bed1.edf"))
    assert source.channels == tuple(Channel(lead.name, lead.gain, lead.baseline) for lead in LEADS)
    np.testing.assert_array_equal(source.read(10**6), counts)


@pytest.mark.parametrize(("onset", "missing"), [(b"+9", 0), (b"+8.999", 0), (b"+11.5", 500)])
def test_gaps_between_records_are_invalid_samples(tmp_path, onset, missing):
    expected = np.concatenate([MV[:-FS], np.full(missing, np.nan), MV[-FS:]])
    np.testing.assert_array_equal(read(discontinuous(tmp_path, onset)), [expected])


@pytest.mark.parametrize(
    ("onset", "cause"),
    [(b"+8.5", "10 starts before"), (b"+99999999", "more than 31 days"), (b"x", "does not say")],
)
def test_bad_timing_is_refused(tmp_path, onset, cause):
    assert cause in refusal(discontinuous(tmp_path, onset))


@pytest.mark.parametrize(
    ("position", "text", "cause"),
    [
        (RECORDS, b"11", "truncated: it holds 10 of 11"),
        (RECORDS, b"many", "number of records in its header is no number"),
        (DURATION, b"0", "record duration"),
        (DURATION, b"4", "50 Hz is outside"),
        (SIGNALS, b"9999", "more than 512 signals"),
        (HEADER_SIZE, b"999", "does not fit"),
        (SAMPLES, b"-1 ", "cannot be -1"),
        (SAMPLES, b"0  ", "0 Hz is outside"),
        (DIGITAL_RANGE, b"5       5       ", "no scale"),
        (192, b"EDF+D", "no annotations"),
    ],
)
def test_a_bad_header_is_refused(plain, position, text, cause):
    assert cause in refusal(patched(plain, position, text))


@pytest.mark.parametrize("kept", [100, 400, 512, -1])
def test_truncation_is_found_at_opening(plain, kept):
    plain.write_bytes(plain.read_bytes()[:kept])
    assert "truncated" in refusal(plain)
