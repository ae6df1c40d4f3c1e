"""People's own files, through the commands."""

import json

import numpy as np
import pytest

from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from tests.dsp.signals import ecg, mouse, wrapped
from tests.programs import pmah, pmah_json


@pytest.fixture
def folder(tmp_path):
    patient = SyntheticPatient([Step(rhythm="sinus")], fs=250)
    millivolts = patient.channels[0].millivolts(patient.read(20 * 250)[:, 0])
    np.save(tmp_path / "a.npy", millivolts)
    np.savetxt(tmp_path / "c.txt", 1000 * millivolts, fmt="%.0f")
    return tmp_path


def test_a_bad_file_in_a_folder_stops_no_other_and_the_status_says_so(folder):
    (folder / "b.csv").write_text("")
    done = pmah("analyze", folder, "--fs", 250, "--json")
    first, second = map(json.loads, done.stdout.splitlines())
    assert [b["sample"] for b in first["beats"]] == [b["sample"] for b in second["beats"]] != []
    [line] = done.stderr.splitlines()
    assert (done.returncode, "b.csv" in line) == (1, True)


def test_a_signal_that_would_give_a_wrong_rate_gives_noise_and_a_warning(tmp_path):
    np.save(tmp_path / "a.npy", mouse(15, 1000, 600))
    np.save(tmp_path / "b.npy", wrapped(8 * ecg(15, 1000)[0], 1.6))
    done = pmah("analyze", tmp_path, "--fs", 1000, "--json")
    faults = ("600/min is beyond the limit of 300", "overflows")
    for fault, result in zip(faults, map(json.loads, done.stdout.splitlines()), strict=True):
        [warning], [alarm] = result["warnings"], result["alarms"]
        assert fault in warning
        assert warning in done.stderr
        assert (alarm["kind"], alarm["end_s"], fault in alarm["reason"]) == ("noise", None, True)


def test_a_folder_gives_a_ward_its_beds_and_a_report_for_each_file(folder):
    [summary] = pmah_json("ward", folder, "--fs", 250, "--speed", 20, "--port", 0)
    assert [bed["samples_received"] for bed in summary["beds"]] == [5000, 5000]
    assert pmah("report", ".", "--fs", 250, cwd=folder).returncode == 0
    assert sorted(page.name for page in folder.glob("*.html")) == ["a.html", "c.html"]
