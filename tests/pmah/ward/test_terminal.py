"""The live table."""

import re
from types import SimpleNamespace

from rich.console import Console

from pmah.ward.terminal import LiveTable
from service_provider.analysis.vitals.findings import Vitals
from service_provider.messages.status import StandbyStatus
from tests.service_provider.statuses import status


def rows(*beds):
    console = Console(width=120, force_terminal=False)
    with console.capture() as printed:
        LiveTable(console).show(SimpleNamespace(beds=beds, overloaded=False, url=""))
    _, heading, _, *lines = printed.get().splitlines()
    return [re.split(r"\s{2,}", line.strip()) for line in (heading, *lines[: len(beds)])]


def test_a_figure_has_a_column_only_if_some_bed_has_its_signal():
    assert rows(status(1))[0] == ["bed", "rate", "signal", "alarms", "latency"]
    vitals = Vitals(pulse_rate=70, systolic=120, mean_pressure=93, diastolic=80)
    states = {"abp": "good", "spo2": "lost"}
    assert rows(status(1), status(2, states, vitals=vitals, rate_source="abp", has_ecg=False)) == [
        ["bed", "rate", "pulse", "SpO2", "pressure", "signal", "alarms", "latency"],
        ["1", "70", "good", "20 ms"],
        ["2", "70 pulse", "70", "-", "120/80 (93)", "no ECG, spo2 lost", "20 ms"],
    ]


def test_a_bed_goes_by_its_label_and_says_that_it_is_on_standby():
    standby = StandbyStatus(state="on", left_s=None)
    assert rows(status(1, label="[b]12A", rate=None, bed_standby=standby))[1][:3] == [
        "[b]12A",
        "-",
        "bed standby",
    ]


def test_only_a_large_ward_that_prints_to_a_file_does_with_a_rare_status():
    on_file, on_screen = (LiveTable(Console(force_terminal=each)) for each in (False, True))
    assert [on_file.period_s(32), on_file.period_s(33), on_screen.period_s(33)] == [0, 10, 0]
