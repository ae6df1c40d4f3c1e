"""People's own files, through the commands."""

import json

import numpy as np
import pytest

from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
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


def test_a_folder_gives_a_ward_its_beds_and_a_report_for_each_file(folder):
    [summary] = pmah_json("ward", folder, "--fs", 250, "--speed", 20, "--port", 0)
    assert [bed["samples_received"] for bed in summary["beds"]] == [5000, 5000]
    assert pmah("report", ".", "--fs", 250, cwd=folder).returncode == 0
    assert sorted(page.name for page in folder.glob("*.html")) == ["a.html", "c.html"]
