"""Reports of beds and files that have signals other than the ECG."""

import re

import numpy as np
import pytest

from pmah import file_report
from protocol.stream import SignalKind
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind, Priority
from service_provider.alarms.limits import Limits
from service_provider.export.selection import open_selection
from service_provider.messages.journal import AlarmChanged
from service_provider.report import bed
from tests.service_provider.export.records import noise, record, stream, wave
from tests.service_provider.report.test_report import Once, text
from tests.service_provider.store.entries import ABP, PLETH, RESP, SPO2, found


def page_of(tmp_path, *entries):
    with open_selection(record(tmp_path, *entries), 1) as stretch:
        return bed.report(stretch)


def alarm(kind, start_s, **more):
    return AlarmChanged(1, Alarm(kind, "a reason", start_s, start_s + 2, **more), "cleared")


def waves_under(page, title):
    figure = page.split(f"<b>{title}</b>")[1].split("</figure>")[0]
    return dict(re.findall(r'<g class="(\w+)".*? d="([^"]*)"', figure, re.DOTALL))


@pytest.mark.parametrize("has_ecg", [True, False])
def test_a_bed_has_its_vitals_and_each_alarm_its_wave(tmp_path, has_ecg):
    ecg = stream(noise(360 * 40), beats=range(360, 14400, 360)) if has_ecg else ()
    runs = wave(PLETH, 50, 40), wave(ABP, 50, 40), wave(RESP, 25, 40), wave(SPO2, 1, 40)
    vitals = [each for s in range(20) for each in found(s, spo2=77.0 if s == 12 else 97.0)]
    grave = alarm(Kind.SPO2_LOW, 12, own_priority=Priority.HIGH)
    alarms = grave, alarm(Kind.SPO2_LOW, 20), alarm(Kind.APNEA, 30), alarm(Kind.NO_PULSE, 35)
    page = page_of(tmp_path, *ecg, *runs, *vitals, *alarms)
    said = text(page)
    assert "SpO₂ averaged 96%. The lowest was 77 at" in said
    assert "SpO₂ 96% 77% 97% 50.0%" in said
    assert re.findall(r"Low SpO₂ (high|medium) 1 ", said) == ["high", "medium"]
    assert re.findall(r'aria-label="(.*) over time"', page)[has_ecg:] == ["SpO₂", "Pulse rate"]
    assert list(waves_under(page, "Apnea")) == [SignalKind.RESP]
    assert list(waves_under(page, "No pulse")) == [SignalKind.PLETH, SignalKind.ABP]
    assert ("AF burden" in said, "No beats" in said, "no signal" in said) == (has_ecg, False, False)
    assert not re.search(r"\b(nan|inf|None)\b", page)


def test_a_wave_that_has_stopped_is_not_magnified(tmp_path):
    run = wave(PLETH, 50, 60)
    run.counts[50 * 40 :] = np.arange(50 * 20) % 3
    (path,) = waves_under(page_of(tmp_path, run, alarm(Kind.NO_PULSE, 50)), "No pulse").values()
    heights = np.array(re.findall(r"-?\d+", path), int)[1::2].cumsum()
    assert np.ptp(heights) < 10  # hundredths of a millimetre


def test_a_file_without_an_ecg_is_reported():
    pleth = Once(1000 * np.sin(2 * np.pi * 1.2 * np.arange(250 * 30) / 250))
    pleth.channels = (PLETH,)
    said = text(file_report.report("finger", [pleth], "default", "default", Limits()))
    assert "Pulse rate averaged 72/min" in said
    assert "Signals Pleth at 250 Hz" in said
    assert "beats" not in said.partition("Findings")[2]
