"""The wfdb package is the reference: it writes the records, or reads the same ones."""

import tracemalloc

import numpy as np
import pytest
import wfdb

from protocol.stream import INVALID, MAX_COUNT, Channel
from sensor_node.sources import open_source
from sensor_node.sources.base import SourceError
from tests.needs import database

EVERYTHING = 10**9
LINE = "r.dat 16 200/mV 16 0 0 0 0 II"
HEADER = f"r 1 360 4\n{LINE}\n"


def typed(folder, header=HEADER, values=(1, 2, 3, 4), name="r", dtype="<i2"):
    """Write a record from the text or the bytes of its header."""
    (folder / f"{name}.hea").write_bytes(header if isinstance(header, bytes) else header.encode())
    np.array(values, dtype).tofile(folder / f"{name}.dat")
    return str(folder / name)


def written(folder, values, fmt):
    wfdb.wrsamp(
        "r",
        360,
        ["mV"] * 3,
        ["I", "II", "III"],
        d_signal=values,
        fmt=[fmt] * 3,
        adc_gain=[200] * 3,
        baseline=[7] * 3,
        write_dir=str(folder),
    )
    return str(folder / "r")


def millivolts(source):
    counts = source.read(EVERYTHING)
    return np.column_stack([c.millivolts(counts[:, i]) for i, c in enumerate(source.channels)])


def refusal(name):
    with pytest.raises(SourceError) as caught:
        open_source(name)
    assert str(caught.value).isprintable()
    return str(caught.value)


@pytest.fixture
def small_blocks(monkeypatch):
    """Make blocks end in the middle of a group of bytes."""
    monkeypatch.setattr("sensor_node.sources.wfdb.track.BLOCK_VALUES", 105)


@pytest.mark.parametrize(
    ("record", "fs", "leads"),
    [
        ("mitdb/100", 360, ["MLII", "V5"]),
        ("nstdb/em", 360, ["noise1", "noise2"]),
        ("cudb/cu35", 250, ["ECG"]),
        ("cpsc2021/data_92_19", 200, ["I", "II"]),
        ("formats/03700181", 500, ["MCL1"]),
        ("formats/041s", 500, ["III", "I"]),
        ("formats/3000003_0003", 125, ["II", "V"]),
        ("formats/3269321_0002", 125, ["II"]),
        ("formats/a103l", 250, ["II", "V"]),
        ("formats/mixedsignals", 249.89, ["II", "III"]),
        ("formats/test01_00s_skew", 500, ["ECG_1", "ECG_2"]),
        ("formats/v102s", 250, ["II", "V"]),
    ],
)
def test_real_records_read_as_wfdb_reads_them(record, fs, leads):
    name = f"{database(record + '.hea').with_suffix('')}"
    source = open_source(name)
    expected = wfdb.rdrecord(name, smooth_frames=False, channel_names=leads).e_p_signal
    assert (source.fs, [channel.name for channel in source.channels]) == (fs, leads)
    np.testing.assert_array_equal(millivolts(source), np.column_stack(expected))


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize(
    ("fmt", "bits"),
    [
        ("16", 16),
        ("24", 24),
        ("32", 32),
        ("80", 8),
        ("212", 12),
        ("508", 8),
        ("516", 16),
        ("524", 24),
    ],
)
def test_digital_values_are_carried_as_they_are(tmp_path, fmt, bits):
    top = min(2 ** (bits - 1) - 1, MAX_COUNT)
    values = np.random.default_rng(0).integers(-top, top + 1, (501, 3))
    values[40, 1] = -(2 ** (bits - 1))
    source = open_source(written(tmp_path, values, fmt))
    values[40, 1] = INVALID
    assert source.channels == tuple(Channel(name, 200, 7, -top, top) for name in ("I", "II"))
    np.testing.assert_array_equal(source.read(EVERYTHING), values[:, :2])


@pytest.mark.usefixtures("small_blocks")
@pytest.mark.parametrize("fmt", [8, 61, 160, 310, 311])
def test_formats_that_wfdb_reads_but_cannot_write(tmp_path, fmt):
    lines = "".join(f"r.dat {fmt} 200 0 0 5 0 0 {name}\n" for name in ("I", "II", "III"))
    noise = np.random.default_rng(0).integers(0, 256, 3000)
    name = typed(tmp_path, f"r 3 360 500\n{lines}", noise, dtype="u1")
    np.testing.assert_array_equal(
        millivolts(open_source(name)), wfdb.rdrecord(name).p_signal[:, :2]
    )


def test_values_wider_than_16_bits_are_rescaled_without_saturating(tmp_path):
    values = np.random.default_rng(0).integers(3_000_000, 4_000_000, (500, 3))
    name = written(tmp_path, values, "24")
    source = open_source(name)
    half_count_mv = 20 / 200 / 2 + 1e-9  # a million values fit in steps of 20
    np.testing.assert_allclose(millivolts(source), (values[:, :2] - 7) / 200, 0, half_count_mv)
    assert np.abs(open_source(name).read(EVERYTHING)).max() < MAX_COUNT


@pytest.mark.parametrize(
    ("gain", "encoding", "expected"),
    [
        ("2/uV", "ascii", 2000),
        ("2/µV", "utf-8", 2000),
        ("2/µV", "cp1252", 2000),
        ("2/μV", "utf-8", 2000),
        ("2e5/V", "ascii", 200),
    ],
)
def test_gains_are_in_counts_a_millivolt(tmp_path, gain, encoding, expected):
    source = open_source(typed(tmp_path, HEADER.replace("200/mV", gain).encode(encoding)))
    assert source.channels[0].gain == expected
    assert source.read(9).ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("gain", "size", "unit", "millivolts"),
    [
        ("0", 400, None, 2),  # plausible at the default gain
        ("0", 8, None, 1.5),
        ("1/NU", 9000, None, 1.5),
        ("1/adu", 9000, "uV", 9),
        ("1", 900, "uV", 0.9),
        ("1000/mV", 8, None, 0.008),
    ],
)
def test_only_an_uncalibrated_lead_is_given_a_usual_size(tmp_path, gain, size, unit, millivolts):
    source = open_source(typed(tmp_path, HEADER.replace("200/mV", gain), [0, size] * 2), unit=unit)
    assert source.read(9).ravel().tolist() == [0, size] * 2
    assert size / source.channels[0].gain == pytest.approx(millivolts)


def test_a_negative_gain_becomes_positive(tmp_path):
    source = open_source(typed(tmp_path, HEADER.replace("200", "-200")))
    assert source.channels[0].gain == 200
    assert millivolts(source).ravel().tolist() == [-0.005, -0.01, -0.015, -0.02]


@pytest.mark.parametrize(("last", "rails"), [(2047, (0, 2047)), (2048, (-MAX_COUNT, MAX_COUNT))])
def test_the_converter_is_believed_only_if_the_values_fit_it(tmp_path, last, rails):
    header = "r 1 360 2\nr.dat 16 200 11 1024 0 0 0 II"
    [channel] = open_source(typed(tmp_path, header, [0, last])).channels
    assert (channel.baseline, channel.low, channel.high) == (1024, *rails)


def test_segments_may_differ_in_signals_and_gain(tmp_path):
    def line(file, gain, name):
        return f"{file} 16 {gain} 16 0 0 0 0 {name}\n"

    typed(tmp_path, "l 2 360 0\n" + line("~", 1, "II") + line("~", 1, "V"), name="l")
    typed(tmp_path, "a 2 360 1\n" + line("a.dat", 10, "V") + line("a.dat", 10, "II"), [10, 20], "a")
    typed(tmp_path, "b 1 360 2\n" + line("b.dat", 40, "II"), [10, INVALID], "b")
    source = open_source(typed(tmp_path, "r/4 2 360 4\nl 0\na 1\n~ 1\nb 2\n"))
    expected = [[2, 1], [np.nan, np.nan], [0.25, np.nan], [np.nan, np.nan]]
    np.testing.assert_array_equal(millivolts(source), expected)


@pytest.mark.parametrize(
    "header",
    [
        HEADER.encode("utf-8-sig"),
        HEADER.encode("utf-16"),
        HEADER.replace("\n", "\r\n") + "\x1a",
        HEADER.replace("\n", "\r"),
        HEADER.replace(" ", "\t "),
        f"# José… 1\n\n{HEADER}".encode("cp1252"),
        f"{HEADER}# 心電図".encode("shift-jis"),
        "r 1 360\nr.dat 16 200 II",
    ],
)
def test_a_header_reads_the_same_however_it_was_saved(tmp_path, header):
    source = open_source(typed(tmp_path, header))
    assert (source.fs, source.channels) == (360, (Channel("II", 200),))
    assert source.read(9).ravel().tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("ending", ["", ".hea", ".dat"])
def test_a_record_is_named_with_or_without_its_extension(tmp_path, ending):
    folder = tmp_path / "ward [3]::é"
    folder.mkdir()
    name = typed(folder, HEADER.replace("r.dat", "r.1.dat"), name="r.1")
    assert len(open_source(name + ending, lead="ii").read(9)) == 4


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("", "is empty"),
        (bytes(range(128, 256)), "line 1 of r.hea is malformed"),
        ("r 0 360", "no signals"),
        ("r 9999 360", "more than 512 signals"),
        (f"r 2 360 4\n{LINE}", "announces 2 signals and describes 1"),
        (f"r 1 fast 4\n{LINE}", "line 1 of r.hea is malformed"),
        (f"r 1 99 4\n{LINE}", "99 Hz is outside"),
        (f"r 1 2001 4\n{LINE}", "2001 Hz is outside"),
        (f"r 1 -360 4\n{LINE}", "-360 Hz is outside"),
        (f"r 1 360 5\n{LINE}", "truncated: it holds 4 of 5"),
        (HEADER.replace("200", "200,5"), "line 2 of r.hea is malformed"),
        (HEADER.replace("200", "nan"), "line 2 of r.hea is malformed"),
        (HEADER.replace("r.dat 16", "r.dat 17"), "unknown signal format 17"),
        (HEADER.replace("r.dat 16", "r.dat 516"), "r.dat is truncated or damaged"),
        (HEADER.replace("r.dat", "gone.dat"), "gone.dat is missing"),
        (HEADER.replace("II", "PLETH"), "no ECG among its signals, 0: PLETH"),
        ("r/1 1 360 4\nr 4", "segments of its own"),
        ("r/1 1 360 4\ngone 4", "gone.hea is missing"),
        ("r/1 1 360 4\n~ 3", "do not add up"),
    ],
)
def test_a_bad_record_is_refused_in_one_line(tmp_path, header, cause):
    name = typed(tmp_path, header)
    assert refusal(name).startswith(f"{name}: ")
    assert cause in refusal(name)


def test_a_name_that_is_no_record_is_refused(tmp_path):
    typed(tmp_path)
    (tmp_path / "lone.dat").write_bytes(bytes(range(256)))
    assert "is a folder" in refusal(str(tmp_path))
    assert "no such record" in refusal(str(tmp_path / "two\nlines"))
    assert "no WFDB header" in refusal(str(tmp_path / "lone.dat"))
    assert "is an address" in refusal(f"file://{tmp_path}/r")


@pytest.mark.parametrize("fmt", ["212", "516"])
@pytest.mark.parametrize("kept", [0, 0.5, 0.9999])
def test_truncation_is_found_at_opening(tmp_path, fmt, kept):
    name = written(tmp_path, np.random.default_rng(0).integers(-999, 999, (20_000, 3)), fmt)
    data = (tmp_path / "r.dat").read_bytes()
    (tmp_path / "r.dat").write_bytes(data[: int(len(data) * kept)])
    assert "truncated" in refusal(name)


def test_a_file_that_goes_after_opening_is_a_source_error(tmp_path):
    source = open_source(typed(tmp_path))
    (tmp_path / "r.dat").unlink()
    with pytest.raises(SourceError, match="cannot read"):
        source.read(1)


def test_memory_does_not_grow_with_the_record(tmp_path):
    name = typed(tmp_path, f"r 1 360\n{LINE}", np.zeros(8_000_000, np.int16))
    tracemalloc.start()
    source = open_source(name)
    total = sum(iter(lambda: len(source.read(10_000)), 0))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert total == 8_000_000
    assert peak < (tmp_path / "r.dat").stat().st_size / 2
