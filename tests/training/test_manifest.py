import shutil

import numpy as np
import pytest
import wfdb

from training import manifest
from training.databases import DATABASES
from training.manifest import DataError, read_ecg
from training.prepare import prepare
from training.splits import training_records

FS = 10
SHIPPED = manifest.FOLDER


@pytest.fixture(autouse=True)
def _empty_manifest(tmp_path, monkeypatch):
    monkeypatch.setattr(manifest, "FOLDER", tmp_path)


def counts(signals, seconds=20):
    return np.random.default_rng(0).integers(-2000, 2000, (seconds * FS, signals))


def write(record, samples, names, fmt="16", comments=(), symbols="", gain=200.0):
    record.parent.mkdir(parents=True, exist_ok=True)
    each, folder = len(names), str(record.parent)
    scales = {"fmt": [fmt] * each, "adc_gain": [gain] * each, "baseline": [0] * each}
    signals = {"units": ["mV"] * each, "sig_name": list(names), "d_signal": samples}
    wfdb.wrsamp(record.name, FS, comments=list(comments), write_dir=folder, **signals, **scales)
    if symbols:
        places = np.arange(1, len(symbols) + 1) * FS
        wfdb.wrann(record.name, "atr", places, list(symbols), write_dir=folder)


@pytest.fixture
def data(tmp_path):
    """Two listed records of mitdb, of which 100 is held out."""
    for name in ("100", "101"):
        write(tmp_path / "data/mitdb" / name, counts(2), ["MLII", "V1"], symbols="NNV")
    manifest.add(tmp_path / "data", "mitdb", ["100", "101"])
    return tmp_path / "data"


def test_the_shipped_manifest_covers_every_database(monkeypatch):
    monkeypatch.setattr(manifest, "FOLDER", SHIPPED)
    assert {file.stem for file in SHIPPED.iterdir()} == set(DATABASES)
    for name, database in DATABASES.items():
        listed = manifest.entries(name).values()
        assert {each for entry in listed for each in entry.annotators} == set(database.annotators)


def test_training_takes_only_what_is_listed_and_not_held_out(data):
    write(data / "mitdb/106", counts(2), ["MLII", "V1"], symbols="N")
    assert training_records(data, "mitdb") == [data / "mitdb/101"]
    with pytest.raises(DataError, match="106 is not in the manifest"):
        read_ecg(data / "mitdb/106")
    manifest.add(data, "mitdb", ["106"])
    assert training_records(data, "mitdb") == [data / "mitdb/101", data / "mitdb/106"]
    with pytest.raises(DataError, match="lists no record of svdb"):
        training_records(data, "svdb")


@pytest.mark.parametrize("extension", ["hea", "dat", "atr"])
def test_a_missing_file_is_named_with_its_publisher(data, extension):
    (data / f"mitdb/101.{extension}").unlink()
    with pytest.raises(DataError, match=rf"101\.{extension} is missing.*files/mitdb/1\.0\.0"):
        training_records(data, "mitdb")


@pytest.mark.parametrize("extension", ["hea", "dat", "atr"])
def test_a_file_that_was_cut_short_is_refused(data, extension):
    file = data / f"mitdb/101.{extension}"
    file.write_bytes(file.read_bytes()[:5])
    with pytest.raises(DataError, match="101 cannot be read"):
        training_records(data, "mitdb")


@pytest.mark.parametrize(
    "change",
    [
        {"samples": counts(2) + np.eye(20 * FS, 2, -7, dtype=int)},
        {"samples": counts(2)[:, ::-1]},
        {"gain": 100.0},
        {"symbols": "NNN"},
    ],
    ids=["samples", "order", "gain", "annotation"],
)
def test_an_altered_record_is_refused(data, change):
    usual = {"samples": counts(2), "names": ["MLII", "V1"], "symbols": "NNV"}
    write(data / "mitdb/101", **usual | change)
    with pytest.raises(DataError, match="101 has other samples or labels"):
        training_records(data, "mitdb")


@pytest.mark.parametrize("fmt", ["212", "516"])
def test_formats_names_and_other_signals_do_not_count_and_a_pleth_is_no_lead(data, fmt):
    samples = np.c_[np.zeros(20 * FS, int), counts(2)]
    write(data / "mitdb/101", samples, ["PLETH", "ECG1", "ECG2"], fmt, ["a note"], "NNV")
    ecg = read_ecg(data / "mitdb/101")
    assert ecg.sig_name == ["ECG1", "ECG2"]
    np.testing.assert_array_equal(ecg.p_signal, counts(2) / 200)


def prepared(tmp_path, database, name):
    """List the copy under `ours`, and make the same from what is under `published`."""
    manifest.add(tmp_path / "ours", database, [name])
    assert prepare(tmp_path / "published", tmp_path / "made", database) == 1
    return tmp_path / "made" / database / name


def test_an_alarm_is_cut_to_the_time_before_it(tmp_path):
    names, notes = ["II", "V", "PLETH"], ["Asystole", "False alarm"]
    whole = counts(3, seconds=330)
    write(tmp_path / "published/alarms2015/training/a1l", whole, names, comments=notes)
    write(tmp_path / "ours/alarms2015/a1l", whole[150 * FS : 300 * FS], names, "516", notes)
    assert read_ecg(prepared(tmp_path, "alarms2015", "a1l")).p_signal.shape == (150 * FS, 2)


def test_leads_are_picked_from_the_twelve(tmp_path):
    names, finding = ["I", "II", "III", "V1", "V5"], "Dx: 164889003"
    write(tmp_path / "published/chapman/g1/JS1", counts(5), names, comments=["Age: 85", finding])
    kept = ["II", "V1", "I", "V5"]
    write(tmp_path / "ours/chapman/JS1", counts(5)[:, [1, 3, 0, 4]], kept, comments=[finding])
    assert read_ecg(prepared(tmp_path, "chapman", "JS1")).sig_name == kept


def test_the_class_of_a_handheld_record_comes_from_the_revised_table(tmp_path):
    write(tmp_path / "published/af2017/training2017/A1", counts(1), ["ECG"])
    write(tmp_path / "ours/af2017/A1", counts(1), ["ECG"], comments=["AF"])
    with pytest.raises(DataError, match=r"lacks REFERENCE-v3\.csv"):
        prepared(tmp_path, "af2017", "A1")
    table = tmp_path / "published/af2017/REFERENCE-v3.csv"
    table.write_text("A1,O\n")
    with pytest.raises(DataError, match="other samples or labels"):
        prepared(tmp_path, "af2017", "A1")
    table.write_text("A1,A\n")
    assert read_ecg(prepared(tmp_path, "af2017", "A1")).comments == ["AF"]


def test_leads_of_one_name_and_invalid_samples_come_through(tmp_path):
    samples, header = counts(2), tmp_path / "published/vfdb/418.hea"
    samples[5, 0] = -2048
    write(header.with_suffix(""), samples, ["ECG1", "ECG2"], "212", symbols="+")
    write(header.parent / "old/418", counts(2) // 2, ["ECG1", "ECG2"], "212", symbols="+")
    shutil.copytree(tmp_path / "published", tmp_path / "ours")
    header.write_text(header.read_text().replace("ECG1", "ECG").replace("ECG2", "ECG"))
    assert np.isnan(read_ecg(prepared(tmp_path, "vfdb", "418")).p_signal).sum() == 1


def test_a_database_of_beat_times_needs_no_signal(tmp_path):
    write(tmp_path / "published/afdb/04015", counts(2), ["ECG1", "ECG2"], symbols="+")
    shutil.copytree(tmp_path / "published", tmp_path / "ours")
    (tmp_path / "published/afdb/04015.dat").unlink()
    folder = prepared(tmp_path, "afdb", "04015").parent
    assert {file.name for file in folder.iterdir()} == {"04015.hea", "04015.atr"}


def test_preparing_says_what_to_download_and_spares_the_download(data, tmp_path):
    with pytest.raises(DataError, match=r"lacks 100\.hea; download https://physionet\.org"):
        prepare(tmp_path / "nothing", tmp_path / "made", "mitdb")
    with pytest.raises(DataError, match="would be overwritten"):
        prepare(data, data, "mitdb")
