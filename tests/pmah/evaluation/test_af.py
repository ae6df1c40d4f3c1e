"""The scoring of AF, and the choice of scoring from a record's files."""

import numpy as np
import pytest
import wfdb

from pmah.errors import UsageError
from pmah.evaluation.af import AfScore, score_duration, score_record, try_af
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step

FS = 250


def write_signal(folder, rhythm, comments=(), name="r"):
    patient = SyntheticPatient([Step(rhythm=rhythm)], fs=FS)
    signal = patient.channels[0].millivolts(patient.read(40 * FS)[:, 0]).reshape(-1, 1)
    wfdb.wrsamp(
        name, FS, ["mV"], ["II"], signal, fmt=["16"], comments=list(comments), write_dir=str(folder)
    )
    return folder / name


def write_af_from(folder, start_s):
    samples = np.array([round(start_s * FS)])
    wfdb.wrann("r", "atr", samples, ["+"], aux_note=["(AFIB"], fs=FS, write_dir=str(folder))


def test_every_second_is_scored_and_flutter_is_not_af():
    rhythms = [("N", 10, 20), ("AFIB", 20, 60), ("AFL", 60, 100)]
    assert score_duration(rhythms, [(0, 5), (30, 70)], 100) == AfScore(30, 10, 15, 45, 10)


def test_a_record_is_af_when_episodes_cover_half_of_it():
    found = score_record(True, [(0, 10), (20, 25)], 30)
    missed, false = score_record(True, [(0, 14)], 30), score_record(False, [(0, 30)], 30)
    assert (found.found_records, missed.missed_records, false.false_records) == (1, 1, 1)
    assert (
        sum([found, missed, false, score_record(False, [], 30)], AfScore()).figures()["f1"] == 0.5
    )


@pytest.mark.parametrize(
    ("rhythm", "expected"), [("af", AfScore(found_records=1)), ("sinus", AfScore(missed_records=1))]
)
def test_a_class_in_the_header_is_scored_by_record(tmp_path, rhythm, expected):
    assert try_af(write_signal(tmp_path, rhythm, ["AF"]), None) == expected


@pytest.mark.parametrize(
    ("name", "comments", "is_af"),
    [
        ("JS00001", ["Age: 85", "Dx: 59118001,164889003"], True),
        ("JS00002", ["Dx: 164890007,1648890031"], False),
        ("mimic_perform_af_001", [], True),
        ("mimic_perform_non_af_001", [], False),
    ],
)
def test_findings_in_the_header_or_the_name_are_scored_by_record(tmp_path, name, comments, is_af):
    expected = AfScore(found_records=1) if is_af else AfScore(false_records=1)
    assert try_af(write_signal(tmp_path, "af", comments, name), None) == expected


def test_annotated_rhythms_are_scored_by_duration(tmp_path):
    write_af_from(tmp_path, 10)
    score = try_af(write_signal(tmp_path, "af"), None)
    assert (score.found_s, score.false_s) == pytest.approx((30, 10), abs=2)


def test_a_record_without_its_signal_is_scored_from_beat_times(tmp_path):
    intervals = [*[0.8] * 100, *np.random.default_rng(0).uniform(0.4, 1.0, 200)]
    samples = np.round(np.cumsum(intervals) * FS).astype(int)
    (tmp_path / "r.hea").write_text(f"r 1 {FS} {samples[-1]}\nr.dat 212 0 12 0 0 0 0 ECG1\n")
    wfdb.wrann("r", "qrs", samples, ["N"] * len(samples), fs=FS, write_dir=str(tmp_path))
    write_af_from(tmp_path, 80)
    figures = try_af(tmp_path / "r", None).figures()
    assert min(figures["se_pct"], figures["sp_pct"]) > 90


def test_a_record_without_a_reference_is_refused(tmp_path):
    with pytest.raises(UsageError, match="no reference"):
        try_af(write_signal(tmp_path, "af"), None)
