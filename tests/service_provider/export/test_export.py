from dataclasses import replace

import edfio
import numpy as np
import pytest
import wfdb

from dsp.findings import Rhythm, RhythmChange
from protocol.stream import INVALID, Channel
from sensor_node.sources import open_source
from service_provider.export import ExportError, Format
from service_provider.export.files import export
from service_provider.export.gather import gather
from service_provider.export.selection import open_selection
from service_provider.messages.journal import Anchored, RhythmChanged
from service_provider.store import Patient
from tests.programs import pmah
from tests.service_provider.export.records import (
    LEADS,
    NOON_UTC,
    exported,
    noise,
    record,
    rows,
    stream,
)


def digital(path):
    return wfdb.rdrecord(path, physical=False).d_signal


@pytest.mark.parametrize("fs", [360.0, 128.5, 1000 / 3])
def test_wfdb_equals_the_source_across_pieces_and_gaps(tmp_path, fs):
    counts, beats = noise(250_001), [0, 400, 250_000]
    path = exported(record(tmp_path, *stream(counts, fs, gap=(900, 130_000), beats=beats)))
    counts[900:130_000] = INVALID
    read = wfdb.rdrecord(path, physical=False)
    assert np.array_equal(read.d_signal, counts)
    assert (read.fs, read.sig_name) == (fs, ["MLII", "V5"])
    assert (read.adc_gain, read.baseline) == ([200, 1234.567], [1024, -7])
    assert [checksum % 65536 for checksum in read.checksum] == read.calc_checksum()
    assert str(read.base_datetime) == "2027-01-15 12:00:00.250000"
    assert wfdb.rdann(str(path), "atr").sample.tolist() == beats
    assert open_source(str(path)).channels == LEADS


def test_a_stretch_counts_from_its_own_start_and_names_the_gravest_rhythm(tmp_path):
    counts = noise(7200)
    changes = [
        (Rhythm.AF, True, 1),
        (Rhythm.VT, True, 6),
        (Rhythm.VT, False, 7),
        (Rhythm.AF, False, 9),
    ]
    rhythms = [RhythmChanged(1, RhythmChange(*change)) for change in changes]
    data_dir = record(tmp_path, *stream(counts, beats=[100, 1800, 2000, 3600]), *rhythms)
    path = exported(data_dir, start_s=5, end_s=10)
    assert np.array_equal(digital(path), counts[1800:3600])
    marks = wfdb.rdann(str(path), "atr")
    assert marks.sample.tolist() == [0, 0, 200, 360, 720, 1440]
    assert marks.aux_note == ["(AFIB", "", "", "(VT", "(AFIB", "(N"]


@pytest.mark.parametrize("phase", [0, 0.3, 0.7])
def test_a_later_sensor_between_the_samples_of_the_first_loses_none(tmp_path, phase):
    first, second = noise(72_000), noise(200_000, seed=1)
    later = stream(second, start_s=210 + phase / 360, key=2)
    counts = digital(exported(record(tmp_path, *stream(first), *later)))
    assert np.array_equal(counts[:72_000], first)
    assert np.array_equal(counts[75_600 + round(phase) :], second)


@pytest.mark.parametrize(
    "change", [{"fs": 250.0}, {"leads": LEADS[::-1]}, {"leads": (LEADS[0], Channel("V5", 10.0))}]
)
def test_a_change_of_sensor_is_refused_and_each_side_exports(tmp_path, change):
    first, second = noise(3600), noise(500, seed=1)
    data_dir = record(tmp_path, *stream(first), *stream(second, start_s=10, key=2, **change))
    with pytest.raises(ExportError, match=r"changed .* at 10\.0 s"):
        exported(data_dir)
    assert np.array_equal(digital(exported(data_dir, end_s=10)), first)
    assert np.array_equal(digital(exported(data_dir, start_s=10)), second)


@pytest.mark.parametrize(
    ("admitted_s", "number", "kept"),
    [(4, None, (1440, 3600)), (4, 1, (0, 1440)), (10, None, (0, 3600))],
)
def test_the_default_stay_is_the_latest_with_signal(tmp_path, admitted_s, number, kept):
    counts = noise(3600)
    data_dir = record(tmp_path, *stream(counts), patient=Patient(name="A"), admitted_s=admitted_s)
    assert np.array_equal(digital(exported(data_dir, stay_number=number)), counts[slice(*kept)])


@pytest.mark.parametrize("fs", [360.0, 128.5, 1000 / 3, 257.123456, 499.99])
def test_edf_is_lossless_and_marks_what_is_not_signal(tmp_path, fs):
    counts = noise(5003)
    data_dir = record(tmp_path, *stream(counts, fs, gap=(100, 200), beats=[4000]))
    edf = edfio.read_edf(exported(data_dir, Format.EDF).with_suffix(".edf"))
    counts[100:200] = INVALID
    for signal, lead, column in zip(edf.signals, LEADS, counts.T, strict=True):
        assert np.array_equal(signal.digital[:5003], column)
        assert (signal.digital[5003:] == INVALID).all()
        assert signal.data[200:5003] == pytest.approx(lead.millivolts(column[200:]), abs=0.002)
    rate = edf.signals[0].sampling_frequency
    marks = {mark.text: round(mark.onset * rate) for mark in edf.annotations}
    rounded = {f"Sampled at {fs} Hz": 0} if fs == 257.123456 else {}
    assert marks == {"No signal": 100, "N": 4000, "Padding": 5003} | rounded
    assert rate == pytest.approx(fs, abs=0.005 if rounded else 1e-9)


def test_csv_is_in_millivolts_with_empty_cells_for_gaps(tmp_path):
    counts = noise(1000)
    path = exported(record(tmp_path, *stream(counts, gap=(10, 20), beats=[360])), Format.CSV)
    header, *table = rows(path.with_suffix(".csv"))
    assert header == ["time_s", "MLII (mV)", "V5 (mV)"]
    assert table[18] == ["0.050000", "", ""]
    values = np.array(table[20:], float)
    for index, lead in enumerate(LEADS):
        assert np.array_equal(lead.counts(values[:, index + 1]), counts[20:, index])
    assert rows(path.with_suffix(".beats.csv"))[1][:4] == ["360", "1.0", "1.0", "N"]


def test_the_text_of_users_stays_text(tmp_path):
    leads = (Channel("=1+1", 200.0), Channel('a,"b"\nc', 200.0))
    patient = Patient(
        name="Zoë\nbed1.dat 16 李" + "x" * 150, identifier="7 7" * 30, birth_date="1950-02-03"
    )
    data_dir = record(tmp_path, *stream(noise(400), leads=leads), patient=patient)
    header = wfdb.rdheader(exported(data_dir))
    assert header.sig_name == ["=1+1", 'a,"b" c']
    assert len(header.comments) == 4
    table = rows(exported(data_dir, Format.CSV).with_suffix(".csv"))
    assert table[0][1:] == ["'=1+1 (mV)", 'a,"b" c (mV)']
    edf = edfio.read_edf(exported(data_dir, Format.EDF).with_suffix(".edf"))
    assert edf.patient.name.startswith("Zoe_bed1.dat_16_?x")
    assert str(edf.patient.birthdate) == "1950-02-03"


@pytest.mark.parametrize("form", Format)
def test_a_failure_leaves_no_file(tmp_path, form):
    def failing(_first, _count):
        raise OSError("the disk is full")

    with open_selection(record(tmp_path, *stream(noise(400))), 1) as stretch:
        recording = gather(stretch)
    recording = replace(recording, tracks=[replace(recording.tracks[0], read=failing)])
    with pytest.raises(OSError, match="full"):
        export(recording, form, tmp_path / "out")
    assert list((tmp_path / "out").iterdir()) == []


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"bed": 2}, "no bed 2: it has 1"),
        ({"stay_number": 2}, "no stay 2"),
        ({"start_s": 20}, "from 0.000 s to 10.000 s"),
        ({"start_s": 3, "end_s": 4}, "no signal"),
        ({"start_s": 8, "end_s": 7}, "no signal"),
        ({"end_s": float("nan")}, "no signal"),
    ],
)
def test_what_the_record_lacks_is_refused(tmp_path, asked, cause):
    data_dir = record(tmp_path, *stream(noise(3600), gap=(720, 1800)))
    with pytest.raises(ExportError, match=cause), open_selection(data_dir, **{"bed": 1} | asked):
        pass


def test_the_command_writes_files_or_one_line(tmp_path):
    counts, out = noise(400), tmp_path / "new" / "folder"
    done = pmah("export", "--data-dir", record(tmp_path, *stream(counts)), "--bed", 1, "--out", out)
    assert sorted(done.stdout.split()) == sorted(map(str, out.iterdir()))
    assert np.array_equal(digital(out / "bed1"), counts)
    done = pmah("export", "--data-dir", tmp_path / "none", "--bed", 1, "--out", out)
    assert (done.returncode, done.stderr) == (1, f"pmah: there is no record in {tmp_path}/none\n")


def test_a_drifting_sensor_gets_its_true_start_and_a_table_of_clock_times(tmp_path):
    entries = stream(noise(3600))
    assert not list(exported(record(tmp_path / "steady", *entries)).parent.glob("*.clock.csv"))
    drifts = {720: -0.6, 1800: -0.7, 2880: -1.2}
    anchors = [Anchored(1, 1, n, NOON_UTC + n / 360 + drift) for n, drift in drifts.items()]
    path = exported(record(tmp_path, *entries, *anchors), start_s=3)
    assert str(wfdb.rdheader(path).base_time) == "12:00:02.650000"
    assert rows(path.with_suffix(".clock.csv"))[1:] == [
        ["0", "0.0", "2027-01-15T12:00:02.650+00:00"],
        ["1800", "5.0", "2027-01-15T12:00:07.050+00:00"],
    ]
