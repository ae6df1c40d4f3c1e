"""An export's signals other than the ECG are found again as they were recorded."""

from dataclasses import replace

import numpy as np
import pytest
import wfdb

from pmah import result_files
from pmah.analysis import Result
from pmah.commands.export import export as export_command
from pmah.inputs import open_signals
from protocol.stream import INVALID, Channel, SignalKind, StreamInfo
from sensor_node.sources import expand
from sensor_node.sources.base import SourceError
from sensor_node.sources.common.options import SourceOptions
from service_provider.analysis.vitals.findings import Pulse
from service_provider.export import Format
from service_provider.messages.journal import VitalFound
from service_provider.store import Patient
from tests.service_provider.export.records import exported, noise, record, rows, stream, wave
from tests.service_provider.store.entries import ABP, PLETH, SPO2, found

BELT = Channel("belt", 500.0, 3, kind=SignalKind.RESP, unit="")
SUFFIX = {Format.WFDB: "", Format.EDF: ".edf", Format.CSV: ".csv"}


def waves(length_s=12, fs=120):
    return [
        wave(PLETH, fs, length_s),
        wave(ABP, fs, length_s),
        wave(BELT, 24, length_s),
        wave(SPO2, 1, length_s),
    ]


def read_again(path):
    sources = open_signals(str(path), SourceOptions(), pytest.fail)
    return [(s.channels[0], s.fs, s.channels[0].values(s.read(10**6)[:, 0])) for s in sources]


def assert_equal(read, runs):
    assert [(c.kind, fs) for c, fs, _ in read] == [(run.channel.kind, run.fs) for run in runs]
    for (channel, _, values), run in zip(read, runs, strict=True):
        assert channel.unit == run.channel.unit or not run.channel.unit
        sent = run.channel.values(run.counts)
        np.testing.assert_allclose(values[: len(sent)], sent, atol=0.5 / run.channel.gain)
        assert np.isnan(values[len(sent) :]).all()


@pytest.mark.parametrize("form", Format)
@pytest.mark.parametrize("has_ecg", [True, False])
def test_every_signal_is_found_again_at_its_own_rate(tmp_path, form, has_ecg):
    runs = waves()
    runs[0].counts[100:200] = INVALID
    data_dir = record(tmp_path, *(stream(noise(4320)) if has_ecg else ()), *runs)
    path = f"{exported(data_dir, form)}{SUFFIX[form]}"
    assert_equal(read_again(path)[has_ecg:], runs)
    assert expand(str(tmp_path / "out")) == [path]


@pytest.mark.parametrize("form", [Format.WFDB, Format.EDF])
def test_rates_that_share_no_grid_stay_exact_across_pieces(tmp_path, form):
    counts, runs = noise(360 * 310), [wave(PLETH, 62.5, 310), wave(SPO2, 0.5, 310)]
    path = exported(record(tmp_path, *stream(counts, beats=[111_000]), *runs), form)
    (lead, fs, values), *others = read_again(f"{path}{SUFFIX[form]}")
    assert (fs, lead.counts(values).tolist()) == (360, counts[:, 0].tolist())
    assert_equal(others, runs)


def test_wfdb_reads_the_frames_and_the_numerics_and_an_old_record_does_not_linger(tmp_path):
    counts, runs = noise(4320), waves(13)
    path = exported(record(tmp_path, *stream(counts, beats=[400]), *runs))
    read = wfdb.rdrecord(path, physical=False, smooth_frames=False)
    assert read.sig_name == ["MLII", "V5", "Pleth", "ART", "RESP belt"]
    assert (read.units[2:], read.samps_per_frame) == (["NU", "mmHg", "NU"], [15, 15, 5, 5, 1])
    assert np.array_equal(read.e_d_signal[1][:4320], counts[:, 1])
    assert np.array_equal(read.e_d_signal[3], runs[1].counts)
    assert [checksum % 65536 for checksum in read.checksum] == read.calc_checksum(expanded=True)
    marks = wfdb.rdann(str(path), "atr")
    assert (marks.sample.tolist(), marks.fs) == ([400], 360)
    assert wfdb.rdheader(f"{path}n").sig_name == ["SpO2"]
    export_command(tmp_path / "record", path.parent, bed=1, lead=["0", "1"])
    assert [channel.kind for channel, *_ in read_again(path)] == [SignalKind.ECG]
    assert np.array_equal(wfdb.rdrecord(path, physical=False).d_signal, counts)


def test_a_rate_that_does_not_fit_the_rows_gets_a_table_of_its_own(tmp_path):
    runs = [wave(PLETH, 125, 4), wave(BELT, 25, 4)]
    path = exported(record(tmp_path, *stream(noise(1440)), *runs), Format.CSV)
    assert rows(path.with_suffix(".csv"))[0] == ["time_s", "MLII (mV)", "V5 (mV)"]
    assert_equal(read_again(f"{path}.125Hz.csv"), runs)


def test_a_signal_whose_gain_changes_goes_on_as_another(tmp_path):
    later = wave(replace(PLETH, gain=10.0), 50, 4)._replace(start_s=4)
    path = exported(record(tmp_path, wave(PLETH, 50, 4), later))
    first, second = wfdb.rdrecord(path, physical=False).d_signal.T
    assert (first[200:] == INVALID).all()
    assert second.tolist() == [INVALID] * 200 + later.counts.tolist()


def test_a_stay_into_which_a_slow_sample_merely_lasts_is_not_the_latest_with_signal(tmp_path):
    counts, patient = noise(3636), Patient(name="Next")
    entries = *stream(counts), wave(SPO2, 1, 11)
    path = exported(record(tmp_path, *entries, patient=patient, admitted_s=10.1))
    assert np.array_equal(wfdb.rdrecord(path, physical=False).d_signal, counts)


def test_findings_are_tables_that_count_from_the_start(tmp_path):
    formula = replace(PLETH, name="=pleth")
    entries = *waves()[1:], wave(formula, 50, 12), VitalFound(1, Pulse(6.0, formula.name, 0.25))
    path = exported(record(tmp_path, *entries, *found(1), *found(5)), Format.EDF, start_s=3)
    assert rows(path.with_suffix(".pulses.csv")) == [
        ["time_s", "signal", "quality", "systolic", "diastolic"],
        ["2.25", "ART", "1.0", "118.3", "64.0"],
        ["3.0", "'=pleth", "0.25", "", ""],
    ]
    assert rows(path.with_suffix(".breaths.csv")) == [["time_s", "quality"], ["2.5", "0.5"]]
    assert rows(path.with_suffix(".vitals.csv")) == [
        ["time_s", "pulse_rate", "systolic", "mean_pressure", "diastolic", "resp_rate", "spo2"],
        ["2.0", "60.5", "", "", "", "", "97.0"],
    ]


@pytest.mark.parametrize(("channel", "more"), [(ABP, 3), (Channel("II", 200.0), 0)])
def test_the_analysis_of_a_file_writes_those_tables_too(tmp_path, channel, more):
    signals, pulses = [StreamInfo(125, (channel,))], [Pulse(0.81, "ART", 1.0, 118.04, 64.0)]
    result_files.write(Result(125, 9, [], [], [], signals=signals, pulses=pulses), tmp_path, "a")
    assert len(list(tmp_path.iterdir())) == 2 + more
    assert not more or rows(tmp_path / "a.pulses.csv")[1] == ["0.81", "ART", "1.0", "118.0", "64.0"]


def test_only_the_signals_that_are_named_are_exported(tmp_path):
    counts, twins, out = noise(4320), (Channel("ECG", 200.0),) * 2, tmp_path / "out"
    data_dir = record(tmp_path, *stream(counts, leads=twins, beats=[5]), *waves(), *found(1))
    export_command(data_dir, out, bed=1, lead=["art"])
    assert wfdb.rdheader(out / "bed1").sig_name == ["ART"]
    assert [row[1] for row in rows(out / "bed1.pulses.csv")] == ["signal", "ART"]
    assert not (out / "bed1.atr").exists()
    export_command(data_dir, out, bed=1, lead=["1"])
    assert np.array_equal(wfdb.rdrecord(out / "bed1", physical=False).d_signal, counts[:, 1:])
    with pytest.raises(SourceError, match=r"bed 1: no lead 'V9' among .* 5: SpO2"):
        export_command(data_dir, out, bed=1, lead=["V9"])
