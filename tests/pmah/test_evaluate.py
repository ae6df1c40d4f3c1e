import csv
import shutil

import numpy as np
import pytest
import wfdb
from wfdb.processing import compare_annotations

from pmah import detect_beats
from pmah.evaluation.beats import read_reference
from tests.needs import database
from tests.programs import pmah, pmah_json


@pytest.mark.parametrize(("options", "start_s"), [((), 300), (("--start", 10), 10)])
def test_beats_are_scored_as_wfdb_scores_them(options, start_s):
    folder = database("mitdb")
    [report] = pmah_json("evaluate", "beats", folder, "--records", "105,203", *options)
    for row in report["records"]:
        record = folder / row["record"]
        found = detect_beats(wfdb.rdrecord(record).p_signal[:, 0], 360)
        truth = read_reference(record).beats
        peer = compare_annotations(*(b[b >= start_s * 360] for b in (truth, found)), 55)
        assert (row["tp"], row["fp"], row["fn"]) == (peer.tp, peer.fp, peer.fn)
        assert 0 < row["announce_p50_ms"] < row["confirm_p99_ms"]
    assert report["total"]["fp"] == sum(row["fp"] for row in report["records"]) > 0


def test_a_bad_record_is_named_and_the_others_are_scored_in_safe_csv(tmp_path):
    for file in database("mitdb").glob("10[01].*"):
        shutil.copy(file, tmp_path)
    for extension in ("hea", "atr"):
        (tmp_path / f"100.{extension}").rename(tmp_path / f"=1+1.{extension}")
    cut = (tmp_path / "101.atr").read_bytes()[:1001]
    (tmp_path / "101.atr").unlink()
    (tmp_path / "101.atr").write_bytes(cut)
    done = pmah("evaluate", "beats", tmp_path, "--format", "csv")
    assert done.returncode == 1
    assert "101.atr: truncated" in done.stderr
    rows = list(csv.DictReader(done.stdout.splitlines()))
    assert [(row["record"], row["tp"]) for row in rows] == [("'=1+1", "1902"), ("total", "1902")]


def test_analyze_writes_annotations_and_csv_for_inputs_of_one_name(tmp_path):
    record = database("mitdb") / "100"
    first, _ = pmah_json("analyze", record, record.with_suffix(".hea"), "--out", tmp_path)
    samples = [beat["sample"] for beat in first["beats"]]
    for name in ("100", "100_2"):
        assert np.array_equal(wfdb.rdann(str(tmp_path / name), "pmah").sample, samples)
        with (tmp_path / f"{name}.beats.csv").open() as file:
            assert [int(row["sample"]) for row in csv.DictReader(file)] == samples


def test_transients_are_scored_on_the_records_of_the_points(tmp_path):
    (tmp_path / "points.csv").write_text("record,start_s\n101,108\n101,313\n")
    options = ("--points", tmp_path / "points.csv", "--start", 0)
    [report] = pmah_json("evaluate", "transients", database("mitdb"), *options)
    assert [(row["record"], row["points"], row["caught"]) for row in report["records"]] == [
        ("101", 2, 2)
    ]
    assert report["total"]["in_noise_pct"] > report["total"]["flagged_pct"] > 0
