"""People's own files, through the commands."""

import json
import re

import edfio
import numpy as np
import pytest

from pmah.analysis import analyze
from pmah.config import BedSection
from pmah.inputs import open_acquisitions
from sensor_node.sources.synthetic import SyntheticPatient
from sensor_node.sources.synthetic.scenario import Step
from sensor_node.sources.synthetic.vitals import SIGNALS, SyntheticVital
from service_provider.alarms.limits import Limits
from tests.dsp.signals import ecg, mouse, wrapped
from tests.programs import pmah, pmah_json
from tests.release.commands import run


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


@pytest.fixture
def bedside(tmp_path):
    """An EDF file with every kind but the ECG, and one signal that is too slow."""
    signals = [edfio.EdfSignal(np.arange(40.0), 1, label="Airflow")]
    for source in (SyntheticVital(kind, [Step(rhythm="sinus", rate=60)]) for kind in SIGNALS):
        [channel] = source.channels
        values = channel.values(source.read(round(40 * source.fs))[:, 0])
        signals.append(edfio.EdfSignal(values, source.fs, label=f"{channel.name} , 1"))
    edfio.Edf(signals).write(tmp_path / "bed.edf")
    return tmp_path / "bed.edf"


def test_a_file_with_no_ecg_gives_its_typical_vitals_and_says_what_it_left_out(bedside, capsys):
    text = run("analyze", bedside)
    form = r"pulse (\d+)/min, pressure (\d+)/(\d+) \((\d+)\) mmHg, breathing (\d+)/min, SpO2 (\d+)%"
    figures = [int(each) for each in re.search(form, text).groups()]
    assert figures == pytest.approx([60, 108, 62, 83, 15, 97], rel=0.08, abs=3)
    assert ("beats" in text, "alarms: 0" in text) == (False, True)
    [warning] = json.loads(run("analyze", bedside, "--json"))["warnings"]
    assert warning.startswith("Airflow is passed over")
    assert warning in capsys.readouterr().err


def test_lead_repeats_and_its_variable_holds_one_name(bedside, monkeypatch):
    def kinds(*options):
        result = json.loads(run("analyze", bedside, "--json", *options))
        return [signal["kind"] for signal in result["signals"]]

    monkeypatch.setenv("PMAH_LEAD", "pleth , 1")
    assert kinds() == ["pleth"]
    assert kinds("--lead", "SpO2 , 1", "--lead", 2) == ["spo2", "abp"]


@pytest.mark.parametrize(
    ("bed", "expected"),
    [
        (1, set()),
        (3, {"resp_high", "spo2_low"}),
        (4, {"apnea", "resp_low"}),
        (6, {"abp_high", "abp_low"}),
        (8, {"signal_poor", "no_pulse"}),
    ],
)
def test_the_built_in_ward_raises_the_alarms_of_its_troubles(bed, expected):
    result = analyze(open_acquisitions(BedSection(id=bed), 270), Limits())
    kinds = {alarm.kind for alarm in result.alarms}
    assert kinds >= expected if expected else kinds == set()
