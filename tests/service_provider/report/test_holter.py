"""What a report has in common with a Holter's."""

from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest

from dsp.findings import Beat, Label, Rhythm, Waves
from protocol.stream import INVALID
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.analysis.episodes import Episode
from service_provider.report import disclosure, tally, words
from service_provider.report.figures import figures
from service_provider.report.page import render, render_stays
from service_provider.store import Patient, Store, Strip
from tests.programs import pmah
from tests.service_provider.export.records import noise, record, stream
from tests.service_provider.report.contents import LEAD, content, text

V, S = Label.VENTRICULAR, Label.SUPRAVENTRICULAR
INTERVALS_S = {"N": 1.0, "V": 0.344, "S": 0.5}


def heart(labels, start_s=0.0, transient=""):
    """Return a beat for each letter, which ends the interval of its type."""
    times_s = start_s + np.cumsum([INTERVALS_S[label] for label in labels])
    return [
        Beat(round(250 * time_s), label in transient, Label(label), Waves(), INTERVALS_S[label])
        for label, time_s in zip(labels, times_s, strict=True)
    ]


def test_couplets_and_runs_are_counted_by_type_and_end_at_a_gap():
    beats = heart("NVNVVNVVVVVVNSSVVNSSSNVVVV")
    beats[-2] = replace(beats[-2], rr_s=None)
    found = figures(content(beats))
    assert (found.couplets(V), [run.beats for run in found.longer_runs(V)]) == (4, [6])
    assert (found.couplets(S), [run.beats for run in found.longer_runs(S)]) == (1, [3])
    assert "Ventricular: 4 couplets, 1 run. The longest run had 6" in text(render(content(beats)))


@pytest.mark.parametrize(
    ("transient", "episodes", "fastest"),
    [("", [], 174), ("V", [Episode(Rhythm.VT, 20.3, 21.8)], 174), ("V", [], 60)],
)
def test_the_fastest_rate_is_that_of_a_short_run_unless_it_is_noise(transient, episodes, fastest):
    beats = heart("N" * 20 + "V" * 5 + "N" * 20, transient=transient)
    said = text(render(content(beats, episodes)))
    assert f"Slowest rate 60/min Fastest rate {fastest}/min" in said
    assert ("Fastest rate, 174/min" in said) == (fastest == 174)  # its strip


def test_a_tachycardia_has_its_rate_whatever_its_beats_were_taken_for():
    beats = heart("N" * 20 + "V" * 5 + "N" * 20)
    beats[22] = replace(beats[22], label=Label.UNKNOWN)
    found = figures(content(beats, [Episode(Rhythm.VT, 20.344, 21.72)]))
    assert (round(found.rates.max()), found.longer_runs(V)) == (174, [])


def test_a_run_does_not_reach_across_fibrillation():
    beats = [*heart("NVV"), *heart("VVN", 30)]
    assert figures(content(beats, [Episode(Rhythm.VF, 2, 30)])).couplets(V) == 2


def test_an_asystole_that_no_beat_ends_is_the_longest_pause():
    stopped = content(heart("N" * 40), alarms=[Alarm(Kind.ASYSTOLE, "", 44)])
    assert figures(stopped).pauses == [(40, 100)]
    resumed = [*stopped.beats, Beat(250 * 46, False, Label.NORMAL, Waves(), 6.0)]
    assert figures(replace(stopped, beats=resumed)).pauses == [(40, 46)]


def test_the_hours_are_those_of_the_clock_and_add_up(monkeypatch):
    beats = [*heart("N" * 50 + "VV" + "N" * 8), *heart("NNSSSN", 4000)]
    night = replace(
        content(beats, [Episode(Rhythm.AF, 0, 720)], [Alarm(Kind.AF, "", 30)]), end_s=5000.0
    )
    monkeypatch.setattr(words, "local", lambda utc: datetime.fromtimestamp(utc, UTC))
    night = replace(night, utc=lambda time_s: time_s + 23 * 3600 + 50 * 60)
    names, hours = zip(*tally.hourly(night, figures(night)), strict=True)
    assert names == ("23:50", "00:00", "01:00")
    assert [hour.beats.total() for hour in hours] == [60, 6, 0]
    assert [hour.af_s for hour in hours] == [600, 120, 0]
    assert [(h.couplets[V], h.runs[S], h.alarms) for h in hours] == [
        (1, 0, 1),
        (0, 1, 0),
        (0, 0, 0),
    ]
    assert [hour.longest_interval_s for hour in hours] == [1, 1, None]
    whole = tally.total(hours)
    assert (whole.beats.total(), whole.fastest) == (66, 120)
    assert whole.mean_rate == figures(night).measures.mean_rate


def test_full_disclosure_skips_empty_pages_and_keeps_the_latest_within_its_limit(monkeypatch):
    def signal(start_s, end_s):
        value = INVALID if start_s // disclosure.PAGE_S == 2 else 0
        return Strip(50.0, (LEAD,), start_s, np.full((round(end_s - start_s) * 50, 1), value), 0)

    hour = replace(
        content(heart("NV", 3000)), end_s=3600.0, signal=signal, facts={"From": "one", "To": "two"}
    )
    pages, left_out_until_s = disclosure.disclose(hour, 2)
    assert ([page[0].start_s for page in pages], left_out_until_s) == ([900, 2700], 900)
    assert pages[1][10].ventricular == [round(disclosure.LEFT_MM + 1.344 * 5, 1)]

    monkeypatch.setattr(disclosure, "MAX_PAGES", 4)
    said = text(render_stays([hour, hour], [], disclosed=True))
    assert said.count("a dot marks a ventricular beat") == 4
    assert said.count("before 0:30:00 is left out") == 1
    assert "Full disclosure" not in render(hour)


def test_the_command_reports_the_stays_of_a_discharged_patient_and_nobody_else(tmp_path):
    entries = stream(noise(360 * 30), beats=range(180, 360 * 30, 360))
    data_dir = record(tmp_path, *entries, patient=Patient(name="Ada"))
    with closing(Store(data_dir)) as store:
        store.move(1, 10, 2, 0)
        store.discharge(store.admit(1, Patient(name="Bob"), 12), 20)
        store.move(1, 5, 1, 22)
        store.discharge(1, 27)
    done = pmah("report", "--data-dir", data_dir, "--patient", 1, "--disclosure", "--out", tmp_path)
    assert done.stdout == f"{tmp_path}/patient1.html\n"
    said = text((tmp_path / "patient1.html").read_text())
    for part in ("3 stays", "among 10 beats", "among 5 beats", "All 15 ", "stored signal Bed 2"):
        assert part in said
    assert said.count("Full disclosure") == 2
    assert "Bob" not in said
