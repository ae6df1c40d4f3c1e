import re
from dataclasses import replace

import numpy as np
import pytest

from dsp.findings import Beat, Label, Rhythm, Waves
from pmah import file_report
from protocol.stream import INVALID, Channel, SignalKind
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.alarms.limits import Limits
from service_provider.analysis.episodes import Episode
from service_provider.export.selection import open_selection
from service_provider.messages.journal import AlarmChanged
from service_provider.report import bed, paper, strips
from service_provider.report.page import render
from service_provider.store import Patient
from tests.needs import database
from tests.programs import pmah
from tests.service_provider.export.records import noise, record, stream, wave
from tests.service_provider.report.contents import LEAD, content, text


class Once:
    """A source that can be read only forwards."""

    fs, channels = 250.0, (LEAD,)

    def __init__(self, counts):
        self._rest = counts.astype(np.int16).reshape(-1, 1)

    def read(self, count):
        counts, self._rest = self._rest[:count], self._rest[count:]
        return counts


def test_a_strip_marks_its_own_pacing_pulses():
    paced = replace(content(counts=np.zeros((1700, 1), np.int16)), pacing_s=[9.0, 11.0, 14.0, 17.0])
    assert strips.strip(paced, 10.0).pacing == [10 + 1 * 25, 10 + 4 * 25]
    assert "is a pacing pulse" in render(paced)


def test_the_figures_are_those_of_the_beats():
    times_s = [t for t in range(1, 100) if t not in (50, 51, 81, 82, 83)]
    beats = [
        Beat(250 * t, 10 < t <= 15, Label.VENTRICULAR if t == 70 else Label.NORMAL, Waves(), rr_s)
        for t, rr_s in zip(times_s, np.diff([0.0, *times_s]).tolist(), strict=True)
    ]
    episodes = [Episode(Rhythm.AF, -10, 25), Episode(Rhythm.VF, 80, 84)]
    said = text(render(content(beats, episodes)))
    for figure in ("AF burden 25.0%", "Noise 5.0%", "Ventricular V 1 1.1%", "Longest pause 3.0 s"):
        assert figure in said
    assert "1 pause of 2 s or more" in said
    assert "not a certified medical device" in said


def test_strips_are_bounded_and_show_every_kind_with_the_gravest_first():
    alarms = [Alarm(Kind.NOISE, "", 1, 2), Alarm(Kind.AF, "", 2, 3)]
    alarms += [Alarm(Kind.VT, "", t, t + 1) for t in range(10, 60)] + [Alarm(Kind.ASYSTOLE, "", 70)]
    kinds = [alarm.kind for alarm in strips.chosen(content(alarms=alarms))]
    assert kinds == [Kind.ASYSTOLE, *[Kind.VT] * 9, Kind.AF, Kind.NOISE]
    assert "12 of 53 alarms are shown, and 41 left out" in text(render(content(alarms=alarms)))


@pytest.mark.parametrize("fs", [250, 2000])
def test_a_spike_of_one_millivolt_is_drawn_to_scale(fs):
    counts = np.zeros((3 * fs, 1), np.int16)
    counts[2 * fs + 1] = LEAD.gain
    (trace,) = strips.strip(content(counts=counts, fs=fs), 0).traces
    points = np.array(re.findall(r"-?\d+", trace.path), int).reshape(-1, 2).cumsum(axis=0)
    x, y = points.T / paper.UNITS_PER_MM
    assert np.ptp(y) == 10
    assert x[y.argmin()] - x[0] == pytest.approx(50, abs=0.11)


@pytest.mark.parametrize(
    ("counts", "finding"),
    [
        (np.zeros(7500), "No beats were found"),
        (np.zeros(1), "No beats were found"),
        (np.zeros(0), "No valid signal"),
        (np.full(2500, INVALID), "No valid signal"),
    ],
)
def test_a_signal_without_beats_says_so_and_claims_nothing(counts, finding):
    page = file_report.report("flat", [Once(counts)], "default", "default", Limits())
    assert finding in text(page)
    assert "AF burden –" in text(page)
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_a_bed_is_reported_across_sensors_and_text_stays_text(tmp_path):
    markup = "<script>{{ 1 }}</script>"
    leads = (Channel(markup, 200.0), LEAD)
    first = stream(noise(3600), beats=range(360, 3600, 360))
    second = stream(noise(1250), 250.0, leads, start_s=15, key=2, beats=[250, 500])
    alarm = AlarmChanged(1, Alarm(Kind.VT, markup, 19, 20, markup), "cleared")
    data_dir = record(tmp_path, *first, *second, alarm, patient=Patient(name=markup, notes=markup))
    with open_selection(data_dir, 1) as stretch:
        page = bed.report(stretch, bed.WardNames(markup, {1: markup}))
    assert "<script" not in page
    assert "Patient &lt;script&gt;{{ 1 }}&lt;/script&gt;" in text(page)
    assert "no signal for 5.0 s (25.0%)" in text(page)
    assert "among 11 beats" in text(page)


def test_a_saved_strip_holds_all_of_its_stretch_with_every_signal(tmp_path):
    pleth = wave(Channel("Pleth", 100.0, kind=SignalKind.PLETH), 125.0, 20)
    with open_selection(record(tmp_path, *stream(noise(7200)), pleth), 1, 2, 17) as stretch:
        page = bed.strip(stretch)
    assert page.count('class="lead">MLII') == page.count('class="lead">Pleth') == 3
    assert "<b>No patient admitted</b>" in page


def test_the_command_reports_a_record_into_a_folder(tmp_path):
    done = pmah("report", database("mitdb") / "232", "--lead", "MLII", "--out", tmp_path / "new")
    assert done.stdout == f"{tmp_path}/new/232.html\n"
    page = (tmp_path / "new" / "232.html").read_text()
    assert "The longest lasted 5.9 s, from 0:17:31" in page  # as its reference beats have it
    assert re.findall(r'(?:src|href)="(?!data:)|url\(', page) == []


def test_the_command_needs_an_input_or_a_bed(tmp_path):
    done = pmah("report", "--out", tmp_path)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "--data-dir and --bed" in done.stderr
