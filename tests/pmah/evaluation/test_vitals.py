"""The scoring of pulses, breaths and vitals."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from pmah.commands.evaluate import app
from pmah.evaluation import breaths, pulses, vitals
from service_provider.alarms.alarm import Alarm
from service_provider.alarms.kinds import Kind
from service_provider.analysis.vitals.findings import Vitals, VitalsAt
from tests.needs import database


def test_pulses_are_matched_at_their_delay_after_the_first_10_s():
    beats_s = np.cumsum(np.random.default_rng(0).uniform(0.6, 1.2, 50))
    pulses_s = np.sort(np.r_[np.delete(beats_s, [2, 30, 31]), beats_s[40] + 0.3]) + 0.9
    scored = np.count_nonzero(beats_s >= 10)
    assert pulses.score(beats_s, pulses_s) == pulses.PulseScore(scored - 2, 1, 2)
    assert pulses.score(beats_s, np.zeros(0)) == pulses.PulseScore(0, 0, scored)


def test_a_minute_counts_if_the_raters_agree_and_even_if_we_found_no_breath():
    steady = np.arange(1.0, 200, 4)
    hurried = np.r_[steady[steady < 120], np.arange(121.0, 200, 3)]
    score = breaths.score([steady, hurried], np.arange(1.0, 60, 3.75), end_s=200)
    assert score.figures() == {"minutes": 2, "mean_error": (1 + 15) / 2, "within_2_pct": 50}


def test_rates_are_compared_where_the_monitor_has_one():
    ours = [VitalsAt(float(t), Vitals(rate)) for t, rate in enumerate([72, None, 50, 50, 66, 90])]
    score = vitals.score(ours, [], np.array([70, 70, 0, np.nan, 70]), [])
    assert score == vitals.VitalsScore(seconds=3, rated=2, total_error=6)


def test_an_alarm_is_false_if_the_monitor_or_any_rater_contradicts_it():
    monitor = np.r_[np.full(100, 70.0), np.zeros(100)]
    raters = [np.array([10.0, 40, 55, 90, 100]), np.array([10.0, 40, 55, 70, 85, 100])]
    alarms = [
        Alarm(kind=kind, start_s=start_s, end_s=start_s + 5, reason="")
        for kind, starts_s in ((Kind.APNEA, (30, 75, 120)), (Kind.NO_PULSE, (50, 150)))
        for start_s in starts_s
    ]
    score = vitals.score([], alarms, monitor, raters)
    assert (score.apnea, score.false_apnea, score.no_pulse, score.false_no_pulse) == (3, 1, 2, 1)


def evaluate(command, folder, record):
    arguments = [command, str(database(folder)), "--records", record, "--json"]
    return CliRunner().invoke(app, arguments)


@pytest.mark.parametrize(
    ("command", "folder", "record", "bounds"),
    [
        ("pulses", "perform", "mimic_perform_af_001", {"f1_pct": (99, 100)}),
        ("breaths", "bidmc", "bidmc21", {"mean_error": (0, 0.4), "minutes": (7, 7)}),
        ("vitals", "bidmc", "bidmc46", {"mean_error": (0, 2), "false_apnea": (0, 0)}),
    ],
)
def test_real_records_are_scored(command, folder, record, bounds):
    total = json.loads(evaluate(command, folder, record).stdout)["total"]
    for name, (least, most) in bounds.items():
        assert least <= total[name] <= most


def test_a_record_without_the_signal_is_named():
    result = evaluate("pulses", "mitdb", "100")
    assert result.exit_code == 1
    assert "100: it has no signal of the kind pleth or abp" in result.stderr
